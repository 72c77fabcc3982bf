package e2e

import (
	"fmt"
	"strings"
	"testing"

	"github.com/mirrorstream/mirrorstream/internal/kafka/kafkatest"
)

func TestInspectSamplesBothEndsOfEveryPartition(t *testing.T) {
	t.Parallel()
	s := newService(t, kafkatest.Start(t), 3)
	launch(t, s.env, nil, "inspect").wantFailure("holds no events")
	for partition, n := range []int{30_000, 0, 300} {
		var records [][]byte
		for i := range n {
			records = append(records, fmt.Appendf(nil, `{"label":%d,"p%d_%d":1}`, i%2, partition, 5*i/n))
		}
		s.produce(partition, records...)
	}
	output := run(t, s.env, nil, "inspect")
	if wantParts(t, output, "a sample of 2000", "p0_0", "p0_4", "p2_0", "p2_4"); strings.Contains(output, "p0_2") {
		t.Errorf("the middle was read too:\n%s", output)
	}
	launch(t, s.env.with(settings{"EVENTS_TOPIC": s.cluster.Name("absent")}), nil, "inspect").wantFailure("does not exist")
}
