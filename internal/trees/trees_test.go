package trees

import (
	"math/rand/v2"
	"reflect"
	"testing"
)

// find follows an outline as docs/internals/snapshots.md says.
func (o Outline) find(x *Values) uint8 {
	for at := 0; ; {
		splits := 0
		for _, feature := range o.Nodes[:at] {
			if feature >= 0 {
				splits++
			}
		}
		switch feature := o.Nodes[at]; {
		case feature < 0:
			return uint8(at - splits)
		case x[feature] <= o.Thresholds[splits]:
			at = 2*splits + 1
		default:
			at = 2*splits + 2
		}
	}
}

func TestWalkFollowsEveryOutlineThatIsATree(t *testing.T) {
	r := rand.New(rand.NewPCG(1, 1))
	var outlines []Outline
	var shapes []*Shape
	for refused := 0; len(shapes) < 43 || refused < 43; {
		splits := r.IntN(1 + r.IntN(MaxLeaves))
		o := Outline{Nodes: r.Perm(2*splits + 1), Thresholds: []float64{}, Shares: make([]float64, splits+1)}
		for i, n := range o.Nodes {
			if o.Nodes[i] = -1; n < splits {
				o.Nodes[i], o.Thresholds = r.IntN(MaxFeatures), append(o.Thresholds, float64(r.IntN(3)-1))
			}
		}
		s, err := o.Shape()
		if err != nil {
			refused++
			continue
		}
		if !reflect.DeepEqual(s.Outline(), o) {
			t.Fatalf("%v came back as %v", o, s.Outline())
		}
		outlines, shapes = append(outlines, o), append(shapes, s)
	}
	leaves := make([]uint8, len(shapes))
	for n := range 100 {
		var x Values
		for i := range x {
			x[i] = float64(r.IntN(4) - 1)
		}
		Walk(shapes[n%8:], &x, leaves)
		for i, o := range outlines[n%8:] {
			if want := o.find(&x); leaves[i] != want {
				t.Fatalf("leaf %d, want %d, of %v", leaves[i], want, o)
			}
		}
	}
}
