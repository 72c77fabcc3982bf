// Package adaptive is the default method: randomized block mirror descent with a stepsize
// per feature. Package mirrordescent has the mathematics of one step, and docs/internals/learner.md
// describes the whole.
//
//	adaptive.go, classes.go      one event's step
//	kernel.go                    its loops, with their twins in assembly
//	experts.go                   the four experts that run side by side
//	selection.go, noise.go       which expert serves, and how much process noise there is
//	stale.go, replay.go          the losses on which those choices rest
//	scale.go, centre.go          features' scales and centres, with profile.go
//	labelrange.go, dispersion.go a regression's labels and their unit
//	covariance.go, slots.go      the full-covariance block, and which features are in it
//	merge*.go                    shards
//	inherit.go, reclass.go       going on from a published model, and with other classes
package adaptive

import (
	"math"
	"slices"
	"unsafe"

	"github.com/mirrorstream/mirrorstream/model/internal/importance"
	"github.com/mirrorstream/mirrorstream/model/internal/loss"
	"github.com/mirrorstream/mirrorstream/model/internal/method"
	"github.com/mirrorstream/mirrorstream/model/internal/num"
	"github.com/mirrorstream/mirrorstream/model/internal/table"
)

// adaptive keeps weights and stepsizes in units of a feature's scale, so they are of
// ordinary size whatever the values are.
type adaptive struct {
	table *table.Table
	loss  loss.Loss
	lossNeeds
	outputs int
	blocks  int
	slots   int // the most that the full-covariance block may have

	events       uint64 // learned from
	eventWeight  importance.Mean
	cappedRun    uint64  // the latest events in a row whose relative weight was capped
	meanVariance float64 // of recent events in the serving expert, for Stats
	covariance   covarianceBlock
	selection    selection
	labels       labelRange // regression only
	dispersion   dispersion // with a log link only
	centres      centres
	profiles     profiles
	replay       replayDetector

	// Scratch for one event.
	step       loss.Equation
	staleLoss  num.Vector
	probeLoss  num.Vector
	stray      bool         // a value is far outside a scale that has much evidence behind it
	ignored    float64      // the relative weight of an event that is not learned for such a value, or 0
	fair       bool         // the event counts in model selection
	offsets    []num.Vector // per output: what rescaling took out of the scores
	candidates []table.Term // for a slot
	classes    classScratch
}

// lossNeeds says which state a loss adds to that of any other.
type lossNeeds struct{ logLink, spreads bool }

// feature is the start of an adaptive row. One coordinate per output follows.
type feature struct {
	sample           uint8  // the frequency sample that count belongs to
	count            uint8  // events of that frequency sample which carried the feature
	outlierState     uint8  // see scale.go
	slot             uint8  // place in the full-covariance block + 1; 0 outside it
	inverseScaleBits uint32 // the upper half of the float64 1/scale; 0 until the first value
}

// inverseScale is the factor that puts a value in units of the feature's scale.
func (f *feature) inverseScale() float64 {
	return math.Float64frombits(uint64(f.inverseScaleBits) << 32)
}

func (f *feature) setInverseScale(inverseScale float64) {
	f.inverseScaleBits = uint32(math.Float64bits(inverseScale) >> 32)
}

// coordinate is one weight with its stepsize, for each expert. Neither counts while
// the feature is in the full-covariance block. Stepsizes need few digits, and with those
// the row of a model with one output is exactly one cache line.
type coordinate struct {
	weight   num.Vector
	stepsize num.Vector32
}

const (
	featureWidth    = int(unsafe.Sizeof(feature{}) / 8)
	coordinateWidth = int(unsafe.Sizeof(coordinate{}) / 8)
)

func featureAt(first *float64) *feature { return (*feature)(unsafe.Pointer(first)) }

func (a *adaptive) coordinates(f *feature) []coordinate {
	return unsafe.Slice((*coordinate)(unsafe.Add(unsafe.Pointer(f), unsafe.Sizeof(*f))), a.outputs)
}

// New returns the method with no event learned.
func New(s method.Setup) method.Method {
	return &adaptive{
		table: s.Table, loss: s.Loss, outputs: s.Outputs, blocks: s.Blocks, eventWeight: importance.Mean{Value: 1},
		lossNeeds:  lossNeeds{logLink: loss.HasLogLink(s.Loss), spreads: loss.NeedsSpreads(s.Loss)},
		slots:      min(maxSlots, s.MaxFeatures/2+1),
		covariance: newCovarianceBlock(s.Outputs, s.HasBias),
		selection:  newSelection(s.Loss),
		replay:     replayDetector{tags: make([]uint16, replaySlots)},
		offsets:    make([]num.Vector, s.Outputs),
		classes:    newClassScratch(s.Outputs),
	}
}

func (a *adaptive) Width() int { return featureWidth + a.outputs*coordinateWidth }

// Admit has nothing to do: a feature starts when its first value sets its scale.
func (a *adaptive) Admit([]byte, []float64) {}

func (a *adaptive) Learn(e *method.Example) float64 {
	a.scoreStale(e)
	a.replay.observe(e)
	a.observe(e.Terms)
	carried := len(e.Terms)
	e.Terms = a.subtractCentres(e.Terms)
	if a.events%frequencyPeriod < frequencyEvents {
		a.sampleFrequencies(e.Terms[:carried])
	}
	terms, rescaled := e.Terms, a.normalize(e.Terms)
	drawn := terms
	if a.blocks > 1 {
		drawn = terms[:a.partition(terms, e.Block)]
	}
	s := &a.step
	s.Label, s.Weight = e.Label, a.relativeWeight(e)
	distorted := rescaled && a.rescaleMatters()
	if a.ignored = 0; distorted && a.stray { // cut to size, the value would teach a wrong weight
		a.ignored, s.Weight = s.Weight, importance.MinWeight
	}

	var loss float64
	if a.outputs == 1 {
		loss = a.learnOne(e, drawn, terms[len(drawn):], rescaled)
	} else {
		loss = a.learnClasses(e, drawn, terms[len(drawn):], rescaled)
	}

	a.events++
	a.meanVariance += float64((s.Variance[a.selection.serving] - a.meanVariance) / 256)
	if a.fair = !a.selection.paused && !a.replay.replaying() && !distorted; a.fair {
		a.selection.record(&a.staleLoss, &a.probeLoss, s.Weight, a.events)
	}
	if a.events%limitPeriod == 0 {
		a.covariance.limit()
	}
	return loss
}

func (a *adaptive) Score(terms []table.Term, scores []float64) {
	for k := range scores {
		scores[k] = a.expertBias(k)[a.selection.serving]
		for _, t := range terms {
			f := featureAt(t.First)
			scores[k] += float64(a.weight(f, k)[a.selection.serving] * f.inverseScale() * t.Value)
		}
	}
}

func (a *adaptive) Lesson(e *method.Example) method.Lesson {
	lesson := method.Lesson{Label: e.Label, Weight: max(a.step.Weight, a.ignored), Stray: a.ignored > 0, Fair: a.fair}
	if a.selection.regression {
		lesson.Label = a.step.Label
	}
	return lesson
}

// learnOne takes the step of a model with one output. The terms outside the
// drawn block only add to the score.
func (a *adaptive) learnOne(e *method.Example, drawn, others []table.Term, rescaled bool) float64 {
	s, serving := &a.step, a.selection.serving
	a.measure(&s.Step, 0, e.Block, drawn, others)
	e.Scores[0] = s.Score[serving]
	if rescaled {
		e.Scores[0] += a.offsets[0][serving]
	}
	switch {
	case !a.selection.regression:
		a.loss.Solve(s)
	case a.logLink:
		a.solveLogLinked(e.Label)
	default:
		if a.events == 0 && a.labels.count == 0 && a.covariance.hasBias {
			// Otherwise the first event's features would share in a mean far from 0, and have to unlearn it.
			s.Score = num.Broadcast(e.Label)
			a.covariance.outputs[0].weights[0] = s.Score
		}
		var shrink float64
		if s.Label, shrink = a.labels.admit(e.Label); shrink < 1 {
			a.shrinkWeights(shrink)
			s.Score.Scale(shrink)
		}
		if s.Spread = a.labels.noteError(s.Label-s.Score[serving], a.events); a.spreads {
			s.Spreads = a.labels.noteErrors(s.Label, &s.Score, a.events)
		}
		a.loss.Solve(s)
	}
	value := a.judge(e, &e.Stale[0], e.Scores[0], e.Label) // here, the processor overlaps it with the solving
	a.move(&s.Step, 0, e.Block, drawn)
	return value
}

// measure finds one output's score and variance for each expert.
func (a *adaptive) measure(t *loss.Step, output, block int, drawn, others []table.Term) {
	m, values := &a.covariance.outputs[output], a.covariance.values[1:1+len(a.covariance.names)]
	measureMatrix(t, m, values, &a.selection.stepTuning)
	if block != covarianceBlockNumber {
		t.Variance = num.Vector{}
	}
	measureTerms(t, drawn, output, &a.selection.stepTuning)
	if len(others) > 0 {
		variance := t.Variance
		measureTerms(t, others, output, &a.selection.stepTuning)
		t.Variance = variance
	}
}

// move updates one output's weights and stepsizes in the drawn block.
func (a *adaptive) move(t *loss.Step, output, block int, drawn []table.Term) {
	slots := len(a.covariance.names)
	if block != covarianceBlockNumber {
		slots = 0
	}
	moveBlock(t, drawn, output, &a.selection.stepTuning, &a.covariance.outputs[output], slots)
}

// partition moves the terms of the given block to the front and counts them.
func (a *adaptive) partition(terms []table.Term, block int) (n int) {
	for i := range terms {
		if method.BlockOf(a.table.Name(terms[i].Index), a.blocks) == block {
			terms[i], terms[n] = terms[n], terms[i]
			n++
		}
	}
	return n
}

// weight returns a feature's weight in one output, in units of its scale.
func (a *adaptive) weight(f *feature, output int) *num.Vector {
	if f.slot != 0 {
		return &a.covariance.outputs[output].weights[f.slot-1]
	}
	return &a.coordinates(f)[output].weight
}

func (a *adaptive) FreezeWeights() (weigh table.Weigher, elsewhere []int) {
	for _, name := range a.Slots() {
		elsewhere = append(elsewhere, a.table.Find([]byte(name)))
	}
	frozen := *a
	return frozen.weights, elsewhere
}

func (a *adaptive) weights(dst, rows []float64, stride int) {
	for i := 0; len(dst) > 0; i, dst = i+stride, dst[a.outputs:] {
		f := featureAt(&rows[i])
		for k := range a.outputs {
			dst[k] = a.weight(f, k)[a.selection.serving] * f.inverseScale()
		}
	}
}

func (a *adaptive) Bias() []float64 {
	bias := make([]float64, a.outputs)
	for k := range bias {
		bias[k] = a.expertBias(k)[a.selection.serving]
	}
	return bias
}

// Worth estimates the loss that dropping a feature would add: its squared weight times the evidence behind it.
func (a *adaptive) Worth(dst, rows []float64, stride int) {
	expert, outputs := a.selection.serving&(len(num.Vector{})-1), a.outputs
	for n := range dst {
		f, sum := featureAt(&rows[n*stride]), 0.0
		for k := range outputs {
			c := (*coordinate)(unsafe.Add(unsafe.Pointer(f), 8*(featureWidth+k*coordinateWidth)))
			sum += c.weight[expert] * c.weight[expert] / (float64(c.stepsize[expert]) + leastProcessNoise)
		}
		if dst[n] = sum; f.slot != 0 {
			dst[n] = math.Inf(1)
		} else if sum > math.MaxFloat64 {
			dst[n] = math.MaxFloat64
		}
	}
}

// WorthBasis implements [table.Steady].
func (a *adaptive) WorthBasis() int { return a.selection.serving }

// Renumbered leaves the scores as if an evicted feature were always at its centre.
func (a *adaptive) Renumbered() {
	centred := len(a.centres.Entries)
	a.centres.Locate(a.table)
	a.centres.proposed.Locate(a.table)
	a.profiles.Locate(a.table)
	if len(a.centres.Entries) < centred && !a.table.HasBases {
		a.centres.epoch++
	}
}

func (a *adaptive) Report() (stepsize float64, expert int, errorBound float64) {
	return a.meanVariance, a.selection.serving, math.NaN()
}

// Slots lists the features in the full-covariance block.
func (a *adaptive) Slots() []string { return a.covariance.features() }

func (a *adaptive) State(c *num.Codec) {
	c.Uint(&a.events)
	a.eventWeight.State(c, importance.MinWeight/2, math.MaxFloat64)
	c.Float(&a.meanVariance)
	a.selection.state(c)
	if a.labels.state(c); a.logLink {
		a.dispersion.state(c)
	} else if a.spreads {
		c.AllWithin(a.labels.spreads[:], 0, math.MaxFloat64)
	}
	a.covariance.state(c)
	if !c.Format1 {
		a.centres.state(c)
	}
}

func (a *adaptive) Restored() error {
	slotted := 0
	for i := range a.table.Len() {
		f := featureAt(&a.table.Row(i)[0])
		if f.slot != 0 {
			slotted++
		}
		if !a.covariance.holds(f, a.table.Name(i)) || !(f.inverseScale() >= 0 && f.inverseScale() <= 1/minScale) ||
			slices.ContainsFunc(a.coordinates(f), coordinate.unsound) {
			return method.Unsound("feature", a.table.Name(i))
		}
	}
	if err := a.covariance.check(slotted); err != nil {
		return err
	}
	if err := a.checkCentres(&a.centres); err != nil {
		return err
	}
	a.Renumbered()
	for len(a.covariance.names) > a.slots { // MaxFeatures was lowered
		a.freeSlot(a.inSlot(len(a.covariance.names) - 1))
	}
	return nil
}

func (c coordinate) unsound() bool {
	return !c.weight.Within(-maxWeight, maxWeight) || !c.stepsize.Wide().Within(0, maxStepsize)
}

// relativeWeight divides an example's weight by the mean, so that the first stepsizes
// suit weights of any unit. The result is at most the number of events behind that
// mean, plus a few, which is the cap that holds where weights are all far below 1.
func (a *adaptive) relativeWeight(e *method.Example) float64 {
	m := &a.eventWeight
	if a.events == 0 || e.Weight == m.Value && m.Heavy == 0 {
		m.Value, a.cappedRun = e.Weight, 0
		return 1
	}
	events := float64(min(a.events+1, importance.MaxMemory))
	relative := e.Weight / m.Value
	limit := min(events, max(importance.Memory, importance.HeavyGrowth*m.Heavy/m.Value)) + importance.LeastWeightCap
	if a.cappedRun++; relative <= limit {
		a.cappedRun = 0
	} else if float64(a.cappedRun) > 1+math.Sqrt(events) { // the weights behind the mean were the stray ones
		*m, a.cappedRun = importance.Mean{Value: e.Weight}, 0
		return 1
	} else {
		relative, e.Capped = limit, true
	}
	m.Add(min(e.Weight, relative*m.Value), events)
	return relative
}
