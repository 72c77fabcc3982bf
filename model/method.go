package model

// A method is a way to learn weights. It keeps each feature's state in that
// feature's row of the table, and the rest of its state itself. A row holds
// width finite numbers, all zero when the method first sees it.
type method interface {
	// width is the length of a row. It never changes.
	width() int
	// admit prepares the row of a feature that is new to the table.
	admit(name []byte, row []float64)
	// learn has the stale model score the example, and sets e.servedLoss. It then
	// writes the current scores into e.scores, takes one step, and returns the loss
	// of those scores. It may change the example's terms and their rows; other rows
	// only through table.edit.
	learn(e *example) (loss float64)
	// renew is told that a horizon of that many events begins. It gives the empty
	// stale model its bias and serving lane, and the weights that are not in rows.
	renew(s *staleModel, horizon uint64)
	// staleWeights writes the weights, per output, of a row that has not changed since renew.
	staleWeights(dst []lanes, row []float64)
	// freezeWeights sets the draft's weigh to a function that later learning does
	// not affect. It preserves the rows whose weights are kept elsewhere.
	freezeWeights(d *draft)
	// bias returns the served bias of each output in a new slice.
	bias() []float64
	// usefulness ranks a feature for eviction, lowest first. It is never
	// negative, and +Inf for one that must stay. idle counts the events since the last one that had the feature.
	usefulness(row []float64, idle float64) float64
	// evict is told of each row before it leaves the table, and may not use
	// the table.
	evict(row []float64)
	// renumbered is told that the rows that stayed have new indexes.
	renumbered()
	// report fills in the method's fields of Stats.
	report(s *Stats)
	// state passes everything that is not in a row through the codec.
	state(c *codec)
	// localState passes what an image holds besides, and shards do not share.
	localState(c *codec)
	// restored checks a table that was read from an image, after state, and
	// rebuilds what the method derives from it. Rows may hold any bits.
	restored() error

	merging
}

// methods holds a constructor for each value of LEARNER_METHOD. A constructor
// checks the settings that are the method's own and fills in their defaults.
// The table is empty and not usable until the constructor has returned.
var methods = map[string]func(*Config, loss, *table) (method, error){
	"adaptive": newAdaptive,
	"rbsmd":    newRBSMD,
	"sbmd":     newSBMD,
}

// example is an event as a method sees it.
type example struct {
	terms  []term  // one per distinct feature, in the event's order
	label  float64 // see labels
	weight float64 // positive: the event's capped weight times its class's
	capped bool    // the weight counts for less than the event asked; a method may set it too
	block  int     // the drawn block

	// For the method to fill.
	scores     []float64 // one per output
	stale      []lanes   // the stale model's scores
	servedLoss float64   // of those in its serving lane
}
