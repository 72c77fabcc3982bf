// Package snapshot is the published model: its format on the model topic, its
// assembly from records, and scoring. It opens no connections; package client
// follows a topic with it. docs/internals/snapshots.md specifies the format.
package snapshot

import (
	"cmp"
	"errors"
	"fmt"
	"iter"
	"math"
	"slices"
	"sync"
	"time"

	"github.com/mirrorstream/mirrorstream/event"
	"github.com/mirrorstream/mirrorstream/internal/trees"
)

// Info is everything in a model but its weights.
type Info struct {
	// Version rises with every published model of one name, and not by steps of one.
	Version uint64
	// Events is the number of events learned.
	Events  uint64
	Created time.Time
	Loss    string
	// Quantile and HuberDelta are the settings of those losses, and otherwise 0. Scoring needs neither.
	Quantile, HuberDelta float64
	// Classes is empty unless the model is multiclass.
	Classes []string
	// Bias has one value, or one per class.
	Bias []float64
	// Schema turns a record into features, as it did for the learner.
	Schema event.Schema
}

// Table holds weights by name without a pointer per feature. Feature i is named
// Names[Ends[i-1]:Ends[i]], and its weights, as many as the model has biases,
// follow those of feature i-1. A feature whose weights are all zero is absent.
type Table struct {
	Names   []byte
	Ends    []uint32
	Weights []float64
}

func (t *Table) start(i int) uint32 {
	if i == 0 {
		return 0
	}
	return t.Ends[i-1]
}

func (t *Table) name(i int) []byte { return t.Names[t.start(i):t.Ends[i]] }

func (t *Table) addName(name []byte) {
	t.Names = append(t.Names, name...)
	t.Ends = append(t.Ends, uint32(len(t.Names)))
}

// Model is an immutable model, linear or with trees, safe for concurrent use.
type Model struct {
	info    Info
	table   Table
	forest  *trees.Forest // nil in a linear model
	effects Effects

	indexOnce sync.Once // a model may never be looked up, so it is lazy
	index     index
	lineage   *lineage // nil unless the model is from Indexed
	readers   sync.Pool
}

// New makes a model of the given parts without copying them. The caller may go
// on appending to the slices, but must not change what they hold.
func New(info Info, table Table) *Model {
	return &Model{info: info, table: table}
}

// Versioned returns the same model under a version and a time.
func (m *Model) Versioned(version uint64, created time.Time) *Model {
	info := m.info
	info.Version, info.Created = version, created
	return &Model{info: info, table: m.table, forest: m.forest, effects: m.effects}
}

// Info describes the model. The caller must not change its slices.
func (m *Model) Info() Info { return m.info }

// Age is the time since the learner took this model. A learner publishes
// nothing while its topic is idle, so an old model may still be the current one.
func (m *Model) Age() time.Duration { return time.Since(m.info.Created) }

func (m *Model) weights(i int) []float64 {
	k := len(m.info.Bias)
	return m.table.Weights[i*k : (i+1)*k : (i+1)*k]
}

func absent(weights []float64) bool {
	for _, w := range weights {
		if w != 0 {
			return false
		}
	}
	return true
}

// present yields the positions of the features that have a weight.
func (m *Model) present(yield func(int) bool) {
	for i := range m.table.Ends {
		if !absent(m.weights(i)) && !yield(i) {
			return
		}
	}
}

// Len counts the features that have a weight.
func (m *Model) Len() int {
	n := 0
	for range m.present {
		n++
	}
	return n
}

// All yields each feature with its weights, which the caller must not change. In a model
// with trees they are those of the linear model that the trees were grown on.
func (m *Model) All() iter.Seq2[string, []float64] {
	return func(yield func(string, []float64) bool) {
		for i := range m.present {
			if !yield(string(m.table.name(i)), m.weights(i)) {
				return
			}
		}
	}
}

// Weight is one weight of a model.
type Weight struct {
	Name   string  `json:"name"`
	Class  string  `json:"class,omitempty"`
	Weight float64 `json:"weight"`
}

// Heaviest returns the n weights of greatest magnitude, heaviest first. That order depends
// on the units of the fields, and the order of [Model.Effects] does not.
func (m *Model) Heaviest(n int) []Weight {
	if n <= 0 {
		return nil
	}
	all := m.table.Weights
	var top []int
	floor := 0.0
	trim := func() {
		slices.SortStableFunc(top, func(a, b int) int { return cmp.Compare(math.Abs(all[b]), math.Abs(all[a])) })
		if len(top) >= n {
			top = top[:n]
			floor = math.Abs(all[top[n-1]])
		}
	}
	for i, w := range all {
		if math.Abs(w) > floor {
			if top = append(top, i); len(top)/2 >= n {
				trim()
			}
		}
	}
	trim()

	k := len(m.info.Bias)
	heaviest := make([]Weight, len(top))
	for rank, i := range top {
		heaviest[rank] = Weight{Name: string(m.table.name(i / k)), Weight: all[i]}
		if len(m.info.Classes) > 0 {
			heaviest[rank].Class = m.info.Classes[i%k]
		}
	}
	return heaviest
}

func finite(x float64) bool { return math.Abs(x) <= math.MaxFloat64 }

// Validate reports why a model is unfit to publish or score with, if it is.
func (m *Model) Validate() error {
	k := len(m.info.Bias)
	if k != max(1, len(m.info.Classes)) || len(m.table.Weights) != k*len(m.table.Ends) {
		return errors.New("weights, biases and classes disagree in number")
	}
	for _, b := range m.info.Bias {
		if !finite(b) {
			return fmt.Errorf("the bias is %v", b)
		}
	}
	for i, w := range m.table.Weights {
		if !finite(w) {
			return fmt.Errorf("the weight of %q is %v", m.table.name(i/k), w)
		}
	}
	if m.forest != nil {
		if err := m.forest.Check(k); err != nil {
			return err
		}
	}
	return m.info.Schema.Validate()
}
