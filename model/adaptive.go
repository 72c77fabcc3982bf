package model

import (
	"math"
	"slices"
	"unsafe"
)

// adaptive is randomized block mirror descent with a stepsize per feature, each
// following the self-tuned recursion with the curvature that its events show.
// docs/learning.md describes it as a whole; the parts are the features' scales
// and centres (scale.go, centre.go), the matrix block (matrix.go, census.go), the lanes
// (lanes.go) and the race between them (race.go), which is run on stale weights (stale.go).
//
// Weights and stepsizes are kept in units of a feature's scale, so they are of
// ordinary size whatever the values are.
type adaptive struct {
	table   *table
	loss    loss
	outputs int
	blocks  int
	seats   int // the most that the matrix block may have

	events      uint64 // learned from
	eventWeight weightMean
	cappedRun   uint64  // the latest events in a row whose relative weight was capped
	meanReach   float64 // of recent events in the serving lane, for Stats
	matrix      matrixBlock
	race        race
	labels      labelRange // regression only
	centres     centres
	profiles    profiles
	replay      replayDetector

	// Scratch for one event.
	step       step
	staleLoss  lanes
	probeLoss  lanes
	stray      bool    // a value is far outside a scale that has much evidence behind it
	offsets    []lanes // per output: what rescaling took out of the scores
	candidates []term  // for a seat
	classes    classScratch
}

// feature is the start of an adaptive row. One coordinate per output follows.
type feature struct {
	census   uint8  // the census that count belongs to
	count    uint8  // events of that census which carried the feature
	doubt    uint8  // in the scale; see scale.go
	seat     uint8  // place in the matrix block + 1; 0 outside it
	unitBits uint32 // the upper half of the float64 1/scale; 0 until the first value
}

// unit is the factor that puts a value in units of the feature's scale.
func (f *feature) unit() float64 { return math.Float64frombits(uint64(f.unitBits) << 32) }

func (f *feature) setUnit(unit float64) { f.unitBits = uint32(math.Float64bits(unit) >> 32) }

// coordinate is one weight with its stepsize, in each lane. Neither counts while
// the feature sits in the matrix block. Stepsizes need few digits, and with those
// the row of a model with one output is exactly one cache line.
type coordinate struct {
	weight   lanes
	stepsize narrowLanes
}

const (
	featureWidth    = int(unsafe.Sizeof(feature{}) / 8)
	coordinateWidth = int(unsafe.Sizeof(coordinate{}) / 8)
)

func featureAt(first *float64) *feature { return (*feature)(unsafe.Pointer(first)) }

func (a *adaptive) coordinates(f *feature) []coordinate {
	return unsafe.Slice((*coordinate)(unsafe.Add(unsafe.Pointer(f), unsafe.Sizeof(*f))), a.outputs)
}

func newAdaptive(c *Config, l loss, t *table) (method, error) {
	for _, s := range []struct {
		name string
		set  bool
	}{
		{"STEP_RULE", c.StepRule != ""}, {"LAMBDA", c.Lambda != 0}, {"ETA0", c.Eta0 != 0},
		{"HARMONIC_B", c.HarmonicB != 0}, {"MIRROR_MAP", c.MirrorMap != ""}, {"SET", c.Set != ""},
		{"RADIUS", c.Radius != 0}, {"HYPENTROPY_DELTA", c.HypentropyDelta != 0},
		{"MAX_FEATURE_NORM", c.MaxFeatureNorm != 0},
	} {
		if s.set {
			return nil, settingError(s.name, "has no effect with LEARNER_METHOD=adaptive, which tunes itself; it belongs to rbsmd")
		}
	}
	_, regression := l.(regressor)
	return &adaptive{
		table: t, loss: l, outputs: c.outputs(), blocks: c.Blocks, eventWeight: weightMean{mean: 1},
		seats:   min(maxSeats, c.MaxFeatures/2+1),
		matrix:  newMatrixBlock(c.outputs(), !c.NoBias),
		race:    newRace(regression),
		replay:  replayDetector{tags: make([]uint16, replaySlots)},
		offsets: make([]lanes, c.outputs()),
		classes: newClassScratch(c.outputs()),
	}, nil
}

func (a *adaptive) width() int { return featureWidth + a.outputs*coordinateWidth }

// admit has nothing to do: a feature starts when its first value sets its scale.
func (a *adaptive) admit([]byte, []float64) {}

func (a *adaptive) learn(e *example) float64 {
	a.scoreStale(e)
	a.replay.observe(e)
	a.observe(e.terms)
	carried := len(e.terms)
	e.terms = a.subtractCentres(e.terms)
	if a.events%censusPeriod < censusEvents {
		a.takeCensus(e.terms[:carried])
	}
	terms, rescaled := e.terms, a.normalize(e.terms)
	drawn := terms
	if a.blocks > 1 {
		drawn = terms[:a.partition(terms, e.block)]
	}
	s := &a.step
	s.label, s.weight = e.label, a.relativeWeight(e)
	distorted := rescaled && a.rescaleMatters()
	if distorted && a.stray { // cut to size, the value would teach a wrong weight
		s.weight = minWeight
	}

	var loss float64
	if a.outputs == 1 {
		loss = a.learnOne(e, drawn, terms[len(drawn):], rescaled)
	} else {
		loss = a.learnClasses(e, drawn, terms[len(drawn):], rescaled)
	}

	a.events++
	a.meanReach += float64((s.reach[a.race.serving] - a.meanReach) / 256)
	if !a.race.paused && !a.replay.replaying() && !distorted {
		a.race.record(&a.staleLoss, &a.probeLoss, s.weight, a.events)
	}
	if a.events%limitPeriod == 0 {
		a.matrix.limit()
	}
	return loss
}

// learnOne takes the step of a model with one output. The terms outside the
// drawn block only add to the score.
func (a *adaptive) learnOne(e *example, drawn, others []term, rescaled bool) float64 {
	s, serving := &a.step, a.race.serving
	a.measure(&s.tally, 0, e.block, drawn, others)
	e.scores[0] = s.score[serving]
	if rescaled {
		e.scores[0] += a.offsets[0][serving]
	}
	if a.race.regression {
		var shrink float64
		if s.label, shrink = a.labels.admit(e.label); shrink < 1 {
			a.shrinkWeights(shrink)
			s.score.scale(shrink)
		}
		s.spread = a.labels.noteError(s.label-s.score[serving], a.events)
	}
	a.loss.prox(s)
	a.move(&s.tally, 0, e.block, drawn)

	return a.loss.value(e.scores[0], e.label)
}

// measure finds one output's score and reach in each lane.
func (a *adaptive) measure(t *tally, output, block int, drawn, others []term) {
	m, values := &a.matrix.outputs[output], a.matrix.values[1:1+len(a.matrix.names)]
	measureMatrix(t, m, values, &a.race.tempo)
	if block != matrixBlockNumber {
		t.reach = lanes{}
	}
	measureTerms(t, drawn, output, &a.race.tempo)
	if len(others) > 0 {
		reach := t.reach
		measureTerms(t, others, output, &a.race.tempo)
		t.reach = reach
	}
}

// move updates one output's weights and stepsizes in the drawn block.
func (a *adaptive) move(t *tally, output, block int, drawn []term) {
	seats := len(a.matrix.names)
	if block != matrixBlockNumber {
		seats = 0
	}
	moveBlock(t, drawn, output, &a.race.tempo, &a.matrix.outputs[output], seats)
}

// partition moves the terms of the given block to the front and counts them.
func (a *adaptive) partition(terms []term, block int) (n int) {
	for i := range terms {
		if blockOfName(a.table.name(terms[i].index), a.blocks) == block {
			terms[i], terms[n] = terms[n], terms[i]
			n++
		}
	}
	return n
}

// weight returns a feature's weight in one output, in units of its scale.
func (a *adaptive) weight(f *feature, output int) *lanes {
	if f.seat != 0 {
		return &a.matrix.outputs[output].weights[f.seat-1]
	}
	return &a.coordinates(f)[output].weight
}

func (a *adaptive) freezeWeights(d *draft) {
	frozen := *a
	d.weigh = frozen.weights
	for _, name := range a.matrix.names[a.matrix.firstFeature():] {
		d.preserve(a.table.find([]byte(name)))
	}
}

func (a *adaptive) weights(dst, rows []float64, stride int) {
	for i := 0; len(dst) > 0; i, dst = i+stride, dst[a.outputs:] {
		f := featureAt(&rows[i])
		for k := range a.outputs {
			dst[k] = a.weight(f, k)[a.race.serving] * f.unit()
		}
	}
}

func (a *adaptive) bias() []float64 {
	bias := make([]float64, a.outputs)
	for k := range bias {
		bias[k] = a.laneBias(k)[a.race.serving]
	}
	return bias
}

// usefulness estimates the loss per event that dropping the feature would add:
// its squared weight times the evidence behind it, spread over the time since
// it was last needed.
func (a *adaptive) usefulness(row []float64, idle float64) float64 {
	f, lane := featureAt(&row[0]), a.race.serving
	if f.seat != 0 {
		return math.Inf(1)
	}
	sum := 0.0
	for k := range a.outputs {
		c := &a.coordinates(f)[k]
		sum += c.weight[lane] * c.weight[lane] / (float64(c.stepsize[lane]) + leastDrift)
	}
	return min(sum/(idle+1), math.MaxFloat64)
}

// evict has nothing to do, as seated features stay.
func (a *adaptive) evict([]float64) {}

// renumbered leaves the scores as if an evicted feature were always at its centre.
func (a *adaptive) renumbered() {
	centred := len(a.centres.entries)
	a.centres.locate(a.table)
	a.centres.proposed.locate(a.table)
	a.profiles.locate(a.table)
	if len(a.centres.entries) < centred && a.table.fork == nil {
		a.centres.epoch++
	}
}

func (a *adaptive) report(s *Stats) { s.Lane, s.Stepsize = a.race.serving, a.meanReach }

func (a *adaptive) state(c *codec) {
	c.uint(&a.events)
	a.eventWeight.state(c, minWeight/2, math.MaxFloat64)
	c.float(&a.meanReach)
	a.race.state(c)
	a.labels.state(c)
	a.matrix.state(c)
	if !c.first {
		a.centres.state(c)
	}
}

func (a *adaptive) restored() error {
	seated := 0
	for i := range a.table.len() {
		f := featureAt(&a.table.row(i)[0])
		if f.seat != 0 {
			seated++
		}
		if !a.matrix.holds(f, a.table.name(i)) || !(f.unit() >= 0 && f.unit() <= 1/minScale) ||
			slices.ContainsFunc(a.coordinates(f), coordinate.unsound) {
			return errUnsound("feature", a.table.name(i))
		}
	}
	if err := a.matrix.check(seated); err != nil {
		return err
	}
	if err := a.checkCentres(&a.centres); err != nil {
		return err
	}
	a.renumbered()
	for len(a.matrix.names) > a.seats { // MaxFeatures was lowered
		a.unseat(a.seated(len(a.matrix.names) - 1))
	}
	return nil
}

func (c coordinate) unsound() bool {
	return !c.weight.within(-maxWeight, maxWeight) || !c.stepsize.wide().within(0, maxStepsize)
}
