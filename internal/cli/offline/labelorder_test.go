package offline

import (
	"fmt"
	"math"
	"math/rand/v2"
	"os"
	"path/filepath"
	"slices"
	"testing"

	"github.com/mirrorstream/mirrorstream/event"
	"github.com/mirrorstream/mirrorstream/internal/input/datafile"
)

// source generates labels.
type source struct{ *rand.Rand }

func (source) each(n int, label func(i int) float64) (labels []float64) {
	for i := range n {
		labels = append(labels, label(i))
	}
	return labels
}

func (s source) flip(p float64) float64 { return math.Floor(s.Float64() + p) }

func (s source) binary(n int, p float64) []float64 {
	return s.each(n, func(int) float64 { return s.flip(p) })
}

func (s source) classes(n, classes int) []float64 {
	return s.each(n, func(int) float64 { return float64(s.IntN(classes)) })
}

func (s source) amounts(n int) []float64 {
	return s.each(n, func(int) float64 { return math.Exp(3 * s.NormFloat64()) })
}

func (s source) mostlyZero(n int) []float64 {
	return s.each(n, func(int) float64 { return s.flip(0.05) * s.ExpFloat64() })
}

// runs keeps each binary label for a random time of a mean length.
func (s source) runs(n int, length float64) []float64 {
	label := 0.0
	return s.each(n, func(int) float64 { label = math.Abs(label - s.flip(1/length)); return label })
}

// displaced swaps a share of the labels with others.
func (s source) displaced(labels []float64, share float64) []float64 {
	for range int(share * float64(len(labels)) / 2) {
		i, j := s.IntN(len(labels)), s.IntN(len(labels))
		labels[i], labels[j] = labels[j], labels[i]
	}
	return labels
}

// regrouped puts equal labels together, in no order.
func (s source) regrouped(labels []float64) []float64 {
	names := s.Perm(int(slices.Max(labels)) + 1)
	return s.each(len(sorted(labels)), func(i int) float64 { return float64(names[int(labels[i])]) })
}

func sorted(labels []float64) []float64 { slices.Sort(labels); return labels }

func reversed(labels []float64) []float64 { slices.Reverse(labels); return labels }

func sortedInParts(labels []float64, parts int) []float64 {
	for part := range slices.Chunk(labels, len(labels)/parts) {
		slices.Sort(part)
	}
	return labels
}

func isSorted(labels []float64) bool {
	order := newLabelOrder(false)
	for _, label := range labels {
		order.add(&event.Label{Kind: event.LabelNumber, Number: label})
	}
	return order.isSorted()
}

func checkOrders(t *testing.T, want bool, cases map[string]func(source) []float64) {
	for name, labels := range cases {
		for seed := range uint64(10) {
			if isSorted(labels(source{rand.New(rand.NewPCG(seed, 1))})) != want {
				t.Errorf("%s, seed %d: sorted is not %t", name, seed, want)
			}
		}
	}
}

func TestLabelsThatAreSortedOrGroupedAreNoticed(t *testing.T) {
	checkOrders(t, true, map[string]func(source) []float64{
		"binary":                  func(s source) []float64 { return sorted(s.binary(10_000, 0.3)) },
		"binary, few":             func(s source) []float64 { return sorted(s.binary(40, 0.5)) },
		"rare positives first":    func(s source) []float64 { return reversed(sorted(s.binary(100_000, 0.0003))) },
		"binary, nearly":          func(s source) []float64 { return s.displaced(sorted(s.binary(10_000, 0.2)), 0.2) },
		"binary, five files":      func(s source) []float64 { return sortedInParts(s.binary(10_000, 0.2), 5) },
		"binary, many long parts": func(s source) []float64 { return sortedInParts(s.binary(150_000, 0.5), 30) },
		"three classes":           func(s source) []float64 { return s.regrouped(s.classes(150, 3)) },
		"a thousand classes":      func(s source) []float64 { return s.regrouped(s.classes(20_000, 1000)) },
		"classes, nearly":         func(s source) []float64 { return s.displaced(s.regrouped(s.classes(5000, 26)), 0.2) },
		"amounts":                 func(s source) []float64 { return sorted(s.amounts(50_000)) },
		"amounts, few":            func(s source) []float64 { return reversed(sorted(s.amounts(30))) },
		"amounts, nearly":         func(s source) []float64 { return s.displaced(sorted(s.amounts(10_000)), 0.15) },
		"amounts, three files":    func(s source) []float64 { return sortedInParts(s.amounts(9000), 3) },
		"amounts, mostly zero":    func(s source) []float64 { return sorted(s.mostlyZero(10_000)) },
		"amounts, by a rounding": func(s source) []float64 {
			return s.each(10_000, func(i int) float64 { return float64(i/500) + s.Float64() })
		},
	})
}

func TestOrdinaryLabelsRaiseNoAlarm(t *testing.T) {
	checkOrders(t, false, map[string]func(source) []float64{
		"none":             func(source) []float64 { return nil },
		"one label":        func(s source) []float64 { return s.binary(1000, 0) },
		"a handful":        func(s source) []float64 { return sorted(s.classes(7, 3)) },
		"binary":           func(s source) []float64 { return s.binary(10_000, 0.3) },
		"binary, few":      func(s source) []float64 { return s.binary(30, 0.5) },
		"rare positives":   func(s source) []float64 { return s.binary(10_000, 0.001) },
		"a last positive":  func(s source) []float64 { return append(s.binary(1000, 0), 1) },
		"short runs":       func(s source) []float64 { return s.runs(2000, 10) },
		"long runs":        func(s source) []float64 { return s.runs(30_000, 100) },
		"a rate that rose": func(s source) []float64 { return append(s.binary(5000, 0.1), s.binary(5000, 0.5)...) },
		"classes":          func(s source) []float64 { return s.classes(2000, 100) },
		"classes in turn":  func(s source) []float64 { return s.each(50_000, func(i int) float64 { return float64(i % 1023) }) },
		"amounts":          func(s source) []float64 { return s.amounts(30_000) },
		"amounts, few":     func(s source) []float64 { return s.amounts(30) },
		"mostly zero":      func(s source) []float64 { return s.mostlyZero(1000) },
		"negatives spelled in two ways": func(s source) []float64 {
			return append(s.binary(5000, 0.1), s.each(5000, func(int) float64 { return 2*s.flip(0.1) - 1 })...)
		},
		"a trend and a cycle": func(s source) []float64 {
			return s.each(20_000, func(i int) float64 { return float64(i)/4000 + math.Sin(float64(i)/200) + s.NormFloat64()/4 })
		},
		"a random walk": func(s source) []float64 {
			at := 0.0
			return s.each(20_000, func(int) float64 { at += s.NormFloat64(); return at })
		},
	})
}

func TestClassesAreGroupedByNameInAnySpelling(t *testing.T) {
	for want, label := range map[bool]func(i int) event.Label{
		true: func(i int) event.Label { return event.Label{Kind: event.LabelText, Text: fmt.Append(nil, "c", i/100)} },
		false: func(i int) event.Label { // mostly class 7, first as a number and then as text
			class := 7 + i%10/9
			if i < 150 {
				return event.Label{Kind: event.LabelNumber, Number: float64(class)}
			}
			return event.Label{Kind: event.LabelText, Text: fmt.Append(nil, class)}
		},
	} {
		order := newLabelOrder(true)
		for i := range 300 {
			order.add(new(label(i)))
		}
		if order.isSorted() != want {
			t.Errorf("sorted is not %t", want)
		}
	}
}

func TestPublicSetsAreNoticedOnlyOnceSorted(t *testing.T) {
	folder := os.Getenv("MIRRORSTREAM_DATA")
	if folder == "" {
		t.Skip("MIRRORSTREAM_DATA is not set")
	}
	decoder, err := event.NewDecoder(event.Schema{})
	if err != nil {
		t.Fatal(err)
	}
	for _, name := range []string{"elec", "criteo", "housing", "letter", "sms", "phishing"} {
		var labels []float64
		var sample event.Sample
		err := datafile.Read(t.Context(), []string{filepath.Join(folder, name+".jsonl.gz")}, datafile.Options{}, event.Schema{}, func(r datafile.Record) error {
			err := decoder.Decode(r.Data, &sample)
			labels = append(labels, sample.Label.Number)
			return err
		})
		if err != nil {
			t.Fatal(err)
		}
		for _, size := range []int{1000, 5000, len(labels)} {
			for from := 0; from+size <= len(labels); from += size {
				if isSorted(labels[from : from+size]) {
					t.Errorf("%s: a false alarm on the %d events from %d", name, size, from)
				}
			}
		}
		if !isSorted(sorted(labels)) {
			t.Errorf("%s is not noticed when sorted", name)
		}
	}
}
