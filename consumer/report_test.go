package consumer

import (
	"strings"
	"testing"

	"github.com/mirrorstream/mirrorstream/internal/status"
	"github.com/mirrorstream/mirrorstream/model"
)

func TestWeightsCappedSinceTheStartAreWarnedOf(t *testing.T) {
	shard := func(resumed, now uint64) status.Shard {
		return status.Shard{ResumedCapped: resumed, Model: model.Stats{CappedWeights: now}}
	}
	if got := shardWarnings([]status.Shard{shard(5, 5)}, model.Config{}); len(got) > 0 {
		t.Errorf("got %v", got)
	}
	if got := shardWarnings([]status.Shard{shard(5, 7), shard(0, 1)}, model.Config{}); len(got) != 1 || !strings.HasPrefix(got[0].Message, "3 events") {
		t.Errorf("got %v", got)
	}
}

func TestALossAboveAConstantsIsWarnedOf(t *testing.T) {
	for _, c := range []struct {
		loss, constant float64
		estimated      bool
		want           string
	}{
		{0.7, 0.67, false, ""}, {0.012, 0.004, false, ""}, {0.5, 0, false, ""},
		{1.01, 0.67, false, "followers got a loss of 1.01"}, {1.24, 0.68, true, "were a backlog"},
	} {
		s := status.Shard{Estimated: c.estimated, Model: model.Stats{Events: 30_000, Recent: model.Recent{Loss: c.loss, ConstantLoss: c.constant}}}
		got := shardWarnings([]status.Shard{s}, model.Config{})
		if (len(got) == 0) != (c.want == "") || len(got) > 0 && !strings.Contains(got[0].Message, c.want) {
			t.Errorf("%+v: got %v", c, got)
		}
	}
}
