package quality

import (
	"bytes"
	"fmt"
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/mirrorstream/mirrorstream/event"
	"github.com/mirrorstream/mirrorstream/internal/status"
	"github.com/mirrorstream/mirrorstream/model"
)

func (s *simulation) wantPassed() {
	s.t.Helper()
	if s.Cause != "" || s.Model.Info().Events != s.events {
		s.t.Fatalf("at %d events followers have %d, and the hold is %+v", s.events, s.Model.Info().Events, s.Block)
	}
}

// pets has a class for each kind, which a noisy feature tells.
func pets(kinds ...string) law {
	return func(r *rand.Rand, _ int) (any, string) {
		kind, says := kinds[r.IntN(len(kinds))], kinds[r.IntN(len(kinds))]
		if r.IntN(5) > 0 {
			says = kind
		}
		return fmt.Sprintf("%q", kind), fmt.Sprintf(`"says":%q`, says)
	}
}

func TestANewClassIsNoSignOfBadData(t *testing.T) {
	for _, quiet := range []int{0, 5000} { // events before the first of the class
		s := simulate(t, model.Config{Classes: []string{"cat", "dog"}})
		s.learn(500, pets("cat", "dog").draw(1, 10_000))
		s.restart(model.Config{Classes: []string{"owl", "dog", "cat"}})
		s.learn(250, slices.Concat(pets("cat", "dog").draw(2, quiet), pets("cat", "dog", "owl").draw(3, 6000)), s.wantPassed)
		if len(s.gate.state.NewClasses) > 0 {
			t.Errorf("the class is still new: %+v", s.gate.state.NewClasses)
		}
	}
}

func TestAHoldOutlastsAChangeOfClasses(t *testing.T) {
	s := simulate(t, model.Config{Classes: []string{"cat", "dog"}})
	s.learn(500, slices.Concat(pets("cat", "dog").draw(1, 10_000), pets("cat").draw(2, 1000)))
	s.restart(model.Config{Classes: []string{"owl", "dog", "cat"}})
	s.learn(100, pets("cat").draw(3, 100))
	s.wantHeld(status.OneLabel, `"cat"`)
	s.learn(100, pets("cat", "dog").draw(4, 100))
	s.wantHeld(status.OneLabel, "for a while")
}

func TestARenamedLabelPassesAndAnotherTargetDoesNot(t *testing.T) {
	for name, target := range map[string]law{"renamed": orders, "flipped": orders.flipped(), "rarer": rare} {
		s := simulate(t, model.Config{})
		s.learn(500, orders.draw(1, 10_000))
		c := model.Config{Schema: event.Schema{Label: "paid"}}
		for seed := range uint64(2) {
			s.restart(c)
			s.learn(500, renamed(target.draw(2+seed, 6000)))
		}
		if name != "renamed" {
			s.wantHeld(status.Schema, "another target")
			s.Verdict = s.gate.Accept()
		}
		s.wantPassed()
	}
}

func TestAModelFromAFileMustBeAsGoodAsThePublishedOne(t *testing.T) {
	for name, history := range map[string]law{"sound": orders, "flipped": orders.flipped()} {
		s, trained := simulate(t, model.Config{}), simulate(t, model.Config{})
		s.learn(500, orders.draw(1, 5000))
		trained.learn(backlog, history.draw(2, 20_000))
		s.start(trained.learner, Imported())
		s.publish()
		s.wantHeld(status.Young, "LEARNER_INITIAL_MODEL")
		if s.learn(300, orders.draw(3, 600)); name == "sound" {
			s.wantPassed()
		} else if s.Cause == "" {
			t.Error("a model of flipped labels has passed")
		}
	}
}

func TestAStartFromThePublishedModelIsJudgedFairly(t *testing.T) {
	for _, label := range []string{"label", "paid"} {
		s := simulate(t, model.Config{})
		s.learn(500, orders.draw(1, 10_000))
		heir, err := model.FromSnapshot(s.Model, model.Config{Schema: event.Schema{Label: label}})
		must(t, err)
		if s.start(heir, FromPublished()); label == "label" {
			s.learn(1, slices.Concat(orders.flipped().draw(2, 5), orders.draw(3, 50)), s.wantPassed)
			continue
		}
		s.learn(500, renamed(orders.flipped().draw(2, 4000)))
		s.wantHeld(status.Schema, "learner accept")
	}
}

// renamed has the label in the field "paid".
func renamed(records [][]byte) [][]byte {
	for i := range records {
		records[i] = bytes.Replace(records[i], []byte(`"label"`), []byte(`"paid"`), 1)
	}
	return records
}
