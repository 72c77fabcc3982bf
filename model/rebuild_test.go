package model

import (
	"bytes"
	"io"
	"math/rand/v2"
	"runtime"
	"strconv"
	"testing"

	"github.com/mirrorstream/mirrorstream/event"
	"github.com/mirrorstream/mirrorstream/snapshot"
)

// A large table grows and evicts in steps. One learner here takes them all at once, and another is
// restarted now and then. Images and snapshots begin and end at every stage of the steps.
func TestNothingDependsOnHowFarARebuildHasGot(t *testing.T) {
	samples := generate(1, 5000, func(r *rand.Rand, s *event.Sample) float64 {
		for range 12 {
			s.Add(strconv.Itoa(r.IntN(60_000)), 1) // evicted ones soon return
		}
		return flip(r, addPerson(r, s))
	})
	for name, c := range map[string]Config{"adaptive": {}, "sbmd": {Method: "sbmd", Blocks: 2}} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			c.MaxFeatures = 22_000
			stepwise, atOnce, restarted := newLearner(t, c), newLearner(t, c), newLearner(t, c)
			var (
				image           *Image
				read, wantImage = new(bytes.Buffer), []byte(nil)
				turn            func() *snapshot.Model
				wantModel       *snapshot.Model
			)
			for n := range samples {
				for _, l := range []*Learner{stepwise, atOnce, restarted} {
					learnAll(t, l, samples[n:n+1])
				}
				atOnce.table.Settle()
				runtime.Gosched() // lets a new dictionary be made, even on one core
				if n < 1500 {     // the table is still small
					continue
				}
				if n%701 == 0 {
					restarted = restore(t, imageOf(t, restarted), c)
				}
				if turn == nil {
					turn, wantModel = stepwise.snapshotInTurns(150), atOnce.Snapshot()
				} else if got := turn(); got != nil {
					wantSameModel(t, got, wantModel)
					turn = nil
				}
				if image == nil {
					image, wantImage = stepwise.Freeze(), imageOf(t, atOnce)
				} else if _, err := io.CopyN(read, image, int64(len(wantImage)/290)); err != nil {
					if got := imageOf(t, restore(t, read.Bytes(), c)); !bytes.Equal(got, wantImage) {
						t.Fatalf("the image that ended at event %d is not the state at its beginning", n)
					}
					read.Reset()
					image = nil
				}
			}
			if atOnce.evicted < 5*uint64(c.MaxFeatures)/8 {
				t.Errorf("only %d features were evicted", atOnce.evicted)
			}
			if want := imageOf(t, atOnce); !bytes.Equal(imageOf(t, stepwise), want) || !bytes.Equal(imageOf(t, restarted), want) {
				t.Error("the learners differ")
			}
		})
	}
}
