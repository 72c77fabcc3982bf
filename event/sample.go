package event

import "slices"

// namePadding is the spare capacity kept after the last name in a Sample, so
// that readers can load a short name whole.
const namePadding = 32

// Sample is a decoded event: a label, an importance weight and a sparse
// vector of named features. It is meant to be reused from event to event.
type Sample struct {
	Label  Label
	Weight float64
	// Names holds the bytes of every feature name, not necessarily back to
	// back. At least 32 bytes of capacity follow the last name.
	Names []byte
	// Features holds no zero values. A name may repeat; its values add up.
	Features []Feature
}

// Feature is one entry of a Sample. Its name is Names[Start:End].
type Feature struct {
	Start, End uint32
	Value      float64
}

// LabelKind says how an event spelled its label.
type LabelKind uint8

// The kinds of label.
const (
	LabelNone   LabelKind = iota // absent or null
	LabelNumber                  // in Number
	LabelBool                    // Number is 0 or 1
	LabelText                    // in Text
)

// Label is an event's label as it was sent. What it means depends on the
// loss, so the learner judges it.
type Label struct {
	Kind   LabelKind
	Number float64
	Text   []byte
}

// Reset empties the sample and sets Weight to 1. It keeps the memory, unless an
// outsize event left far more than the last one needed: else each of a pool of
// samples would in time grow to the limits.
func (s *Sample) Reset() {
	if cap(s.Names) > 256<<10+16*len(s.Names) {
		*s = Sample{}
	}
	s.Label = Label{Text: s.Label.Text[:0]}
	s.Weight = 1
	s.Names = s.Names[:0]
	s.Features = s.Features[:0]
}

// Add appends a feature, unless its value is zero.
func (s *Sample) Add(name string, value float64) {
	if value == 0 {
		return
	}
	start := len(s.Names)
	s.Names = append(s.Names, name...)
	s.Features = append(s.Features, Feature{uint32(start), uint32(len(s.Names)), value})
	s.pad()
}

func (s *Sample) pad() {
	s.Names = slices.Grow(s.Names, namePadding)
}

// room returns space for n more features, or fewer where that would pass the
// limit. The caller extends s.Features over what it fills.
func (s *Sample) room(n int) []Feature {
	used := len(s.Features)
	n = min(n, maxFeatures-used)
	s.Features = slices.Grow(s.Features, n)
	return s.Features[used : used+n]
}
