// Package method is what the learner and its methods have in common: the interface,
// an event as a method sees it, and the messages between shards.
package method

import (
	"fmt"
	"math/bits"

	"github.com/mirrorstream/mirrorstream/model/internal/loss"
	"github.com/mirrorstream/mirrorstream/model/internal/num"
	"github.com/mirrorstream/mirrorstream/model/internal/table"
)

// A Method is a way to learn weights. It keeps each feature's state in that
// feature's row of the table, and the rest of its state itself.
type Method interface {
	table.Owner
	Merging

	// Learn has the stale model score the example, and sets its served loss. It then
	// writes the current scores into the example, takes one step, and returns the loss
	// of those scores. It may change the example's terms and their rows; other rows
	// only through [table.Table.Edit].
	Learn(e *Example) (loss float64)
	// Renew is told that a horizon of that many events begins. It gives the empty
	// stale model its bias and serving expert, and the weights that are not in rows.
	Renew(s *table.Stale, horizon uint64)
	// FreezeWeights returns the served weights as a function of the rows that later learning
	// does not affect. The function is only good now for the rows whose weights are kept elsewhere.
	FreezeWeights() (weigh table.Weigher, elsewhere []int)
	// Bias returns the served bias of each output in a new slice.
	Bias() []float64
	// Report returns the method's figures in model.Stats.
	Report() (stepsize float64, expert int, errorBound float64)
	// State passes everything that is not in a row through the codec.
	State(c *num.Codec)
	// LocalState passes what an image holds besides, and shards do not share.
	LocalState(c *num.Codec)
	// Restored checks a table that was read from an image, after the state, and
	// rebuilds what the method derives from it. Rows may hold any bits.
	Restored() error
	// Reclass gives an empty method the state of one of its kind with other classes. The table
	// has that one's features already. Restored is called next.
	Reclass(earlier Method, classes ClassMap)
}

// An Heir is a method that can go on from weights alone.
type Heir interface {
	// Inherit gives an empty method the weights of a model of that many events. The table has its features already.
	Inherit(bias []float64, weights func(row int) []float64, events uint64)
}

// Setup is what every method's constructor is given.
type Setup struct {
	Table                        *table.Table // empty, and not usable until the constructor has returned
	Loss                         loss.Loss
	Outputs, Blocks, MaxFeatures int
	HasBias                      bool
}

// Example is an event as a method sees it.
type Example struct {
	Terms  []table.Term // one per distinct feature, in the event's order
	Label  float64      // ±1 or in between, the index of a class, or an amount
	Weight float64      // positive: the event's capped weight times its class's
	Capped bool         // the weight counts for less than the event asked; a method may set it too
	Block  int          // the drawn block

	// For the method to fill.
	Scores     []float64    // one per output
	Stale      []num.Vector // the stale model's scores; at least the first output's in its serving expert
	ServedLoss float64      // of those in its serving expert
}

// A Base is a method that trees can be grown on.
type Base interface {
	Learn(e *Example) (loss float64)
	// Score writes the served scores of terms whose values are as an event carries them.
	Score(terms []table.Term, scores []float64)
	// Lesson returns what the method made of the example that it learned last.
	Lesson(e *Example) Lesson
}

// Lesson is an example as a method has learned it.
type Lesson struct {
	Label  float64 // tamed, if it was wild
	Weight float64 // relative to the mean weight
	Stray  bool    // a value was wild, so the method all but ignored the example
	Fair   bool    // the stale model's loss on it may decide between models
}

// Merging is what a method does for shards. Merge, StartShard, Differs and Adopt are
// called between Unpack and Pack.
type Merging interface {
	// Unpack puts all that is known of each feature into its row, and Pack
	// returns to the form that the method learns in.
	Unpack()
	Pack()
	// BiasNumbers returns a copy of the bias, as far as shards change it.
	BiasNumbers() []float64
	// Blank returns something that can take another learner's state.
	Blank() Stateful
	// Check refuses a decoded message that could leave the method unsound.
	Check(m *Message) error

	// Merge adds the workers' deltas, which bring the model to that many events.
	// It returns the rows that it changed.
	Merge(round []*Message, events uint64) *table.Set
	// StartShard is told that the learner has been forked.
	StartShard()
	// Differs reports whether a shard's row has learned what its base has not.
	Differs(row, base []float64) bool
	// Adopt applies an update to a learner of that many events. sent is nil unless that is a shard.
	Adopt(m *Message, sent *ShardBase, events uint64)
}

// Stateful is a method's state beside its rows.
type Stateful interface{ State(c *num.Codec) }

// ShardBase is a shard without the changes that it has yet to send. The table has the bases of the rows.
type ShardBase struct {
	Bias   []float64
	Events uint64
}

// Unsound refuses stored state that no step could have left.
func Unsound(what string, name []byte) error {
	return fmt.Errorf("%s %.40q is in a state that learning cannot reach", what, name)
}

// BlockOf assigns a feature to one of the given number of blocks, evenly and by
// its name alone. Saved models rely on the assignment, so it never changes.
func BlockOf(name []byte, blocks int) int {
	hash := uint64(14695981039346656037) // FNV-1a
	for _, c := range name {
		hash = (hash ^ uint64(c)) * 1099511628211
	}
	// The high bits pick the block, and FNV's are weak without this mixing.
	hash = (hash ^ hash>>30) * 0xbf58476d1ce4e5b9
	hash = (hash ^ hash>>27) * 0x94d049bb133111eb
	block, _ := bits.Mul64(hash^hash>>31, uint64(blocks))
	return int(block)
}
