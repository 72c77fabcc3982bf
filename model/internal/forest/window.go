package forest

import (
	"math"
	"math/bits"

	"github.com/mirrorstream/mirrorstream/model/internal/method"
	"github.com/mirrorstream/mirrorstream/model/internal/num"
)

const (
	// The window holds up to maxRows events, and fewer if their scores or their measurements would be too many.
	maxRows, maxScores, maxValues = 1 << 15, 1 << 19, 1 << 20
	// maxBase bounds a linear score in the window, if it has no unit.
	maxBase = 100
)

// window holds the recent events, oldest first. Their features are in the columns, and their leaves in the trees.
type window struct {
	labels, weights []float64
	// Per event and output: the forest's score and the linear score less the centre, both from before
	// the event was learned. So the errors are those on new events, and leave out the drift that the linear
	// model followed at the time. Visits add their changes to the scores; steps do not.
	scores, bases []float64
}

func (w *window) len() int { return len(w.labels) }

// remember adds the current event.
func (f *Forest) remember(lesson method.Lesson) {
	w, limit := &f.window, float64(maxBase)
	switch {
	case f.logLink:
		f.errors.labels += (lesson.Label - f.errors.labels) / float64(min(f.age, meanLabelMemory))
		if len(f.trees) == 0 {
			f.mix.centre = num.Log(max(f.errors.labels, leastError))
		}
	case f.regression:
		if len(f.trees) == 0 {
			f.mix.centre += (lesson.Label - f.mix.centre) / float64(f.age/4+1)
		}
		size := math.Abs(lesson.Label - f.mix.centre)
		f.errors.labels += (size - f.errors.labels) / errorMemory(f.age)
		limit = size + float64(wildBase*f.errors.labels)
	}
	for k, linear := range f.base {
		base := num.Clamp(linear-f.mix.centre, limit)
		w.bases, w.scores = append(w.bases, base), append(w.scores, f.mix.centre+float64(f.mix.share*base)+f.fresh[k])
	}
	for i, t := range f.trees {
		if len(t.rows) == cap(t.rows) {
			t.rows = extend(t.rows, len(t.rows)+1)[:len(t.rows)]
		}
		t.rows = append(t.rows, f.reached[i])
	}
	f.columns.store(w.len())
	w.labels, w.weights = append(w.labels, lesson.Label), append(w.weights, lesson.Weight)
}

// limitWindow drops an eighth of a full window at once, which keeps its events side by side in memory.
func (f *Forest) limitWindow() {
	if n := f.window.len(); n >= maxRows || n*f.outputs >= maxScores || n*f.columns.measurements >= maxValues {
		f.forget(n / 8)
	}
}

// forget drops the oldest events.
func (f *Forest) forget(rows int) {
	w := &f.window
	w.labels, w.weights = dropFirst(w.labels, rows), dropFirst(w.weights, rows)
	w.scores, w.bases = dropFirst(w.scores, rows*f.outputs), dropFirst(w.bases, rows*f.outputs)
	for _, t := range f.trees {
		t.rows = dropFirst(t.rows, rows)
	}
	for i := range f.columns.all {
		f.columns.all[i].drop(rows)
	}
}

func dropFirst[T any](s []T, n int) []T { return s[:copy(s, s[min(n, len(s)):])] }

// extend appends zeros up to that length. Memory doubles, where append would grow it in many small steps.
func extend[T any](s []T, n int) []T {
	if len(s) >= n {
		return s
	}
	if n > cap(s) {
		s = append(make([]T, 0, 1<<bits.Len(uint(n-1))), s...)
	}
	clear(s[len(s):n])
	return s[:n]
}

const (
	// A regression's error counts for at most wildError root mean squares,
	wildError = 20
	// and its linear score lies at most wildBase typical distances farther from the centre than its label.
	wildBase = 10
	// With a log link, a prediction counts for at most wildMean times the mean of the last meanLabelMemory labels.
	wildMean, meanLabelMemory = 400, 10_000
	// leastError is the size below which errors count as none.
	leastError = 1e-120
)

// errorScale holds the recent mean sizes that give a regression its unit.
type errorScale struct {
	labels         float64 // of a label's distance from the centre, or with a log link from 0
	errors, slopes float64 // of an error and of the loss's slope there
	deviation      float64 // the root mean square of the slope times the gain
}

// errorMemory starts short, to forget the first errors, which are huge.
func errorMemory(age uint64) float64 { return float64(min(age/8+1, 2000)) }

// pull returns the gain that gives a slope the size of an error, whatever the loss, and the limit on their product.
func (s *errorScale) pull() (gain, limit float64) {
	if s.deviation == 0 {
		return 1, 0
	}
	return s.errors / s.slopes, float64(wildError * s.deviation)
}

// nat returns the difference in loss that amounts to one nat of evidence.
func (f *Forest) nat() float64 {
	s := &f.errors
	gain, _ := s.pull()
	if f.logLink {
		gain /= s.labels
	}
	return s.deviation * s.deviation / gain * (f.loss.Value(1, 0) / f.loss.Objective(1, 0))
}

func (s *errorScale) add(err, slope float64, age uint64) {
	err, slope = math.Abs(err), math.Abs(slope)
	if s.deviation == 0 {
		s.errors, s.slopes, s.deviation = err, slope, err
	} else {
		gain, limit := s.pull()
		memory, pull := errorMemory(age), min(slope*gain, 2*limit)
		s.errors += (min(err, 2*limit) - s.errors) / memory
		s.slopes += (min(slope, 2*limit/gain) - s.slopes) / memory
		variance := float64(s.deviation * s.deviation)
		s.deviation = math.Sqrt(variance + (float64(pull*pull)-variance)/memory)
	}
	if min(s.errors, s.slopes, s.deviation) < leastError {
		s.errors, s.slopes, s.deviation = 0, 0, 0
	}
}
