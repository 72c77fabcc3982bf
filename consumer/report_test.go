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
	if got := shardWarnings([]status.Shard{shard(5, 5)}); len(got) > 0 {
		t.Errorf("got %v", got)
	}
	if got := shardWarnings([]status.Shard{shard(5, 7), shard(0, 1)}); len(got) != 1 || !strings.HasPrefix(got[0].Message, "3 events") {
		t.Errorf("got %v", got)
	}
}
