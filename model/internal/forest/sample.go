package forest

import (
	"math"

	"github.com/mirrorstream/mirrorstream/model/internal/num"
)

// A point is one score of an event in the window, weighted to stand for those that the sample left out.
type point struct {
	pull, curvature float32 // pull is minus the slope
	base            float32
	row, output     uint16
}

// sample turns the window into points, and reports whether they have anything to teach. A score's
// importance is its curvature plus its squared slope. The less important ones are thinned out, in
// proportion, so a stream that is mostly predicted well takes little work.
func (f *Forest) sample() bool {
	w, g, s := &f.window, &f.grower, &f.schedule
	gain, limit, wanted := 1.0, math.Inf(1), float64(w.len())*sampleShare
	g.unit, g.ridge = 1, classRidge
	if f.regression {
		if g.unit, g.ridge = f.errors.deviation, amountRidge; g.unit == 0 {
			return false
		}
		gain, _ = f.errors.pull()
		gain, limit, wanted = gain/g.unit, wildError, float64(2*w.len())
	}
	bar := max(s.importance*float64(w.len())/min(wanted, maxSample), 1e-12)
	carry := float64(bar * float64(s.random.below(1024)) / 1024)
	first, ramp := float64(f.age)-float64(w.len()), 1/(earlyShare*float64(f.age))

	g.points, g.slopes, g.curvatures = g.points[:0], extend(g.slopes, chunkScores), extend(g.curvatures, chunkScores)
	var squares, curvatures float64
	perUnit := 1 / g.unit
	for from, step := 0, chunkScores/f.outputs; from < w.len(); from += step {
		labels, at := w.labels[from:min(from+step, w.len())], 0
		f.derivatives(g.slopes, g.curvatures, w.scores[from*f.outputs:][:len(labels)*f.outputs], labels)
		for row := from; row < from+len(labels); row++ {
			weight := w.weights[row]
			if age := float64((first + float64(row)) * ramp); age < 1 {
				weight *= age
			}
			for k := range f.outputs {
				pull, curvature := -weight*num.Clamp(g.slopes[at]*gain, limit), float64(weight*g.curvatures[at])
				square := float64(pull * pull)
				squares, curvatures, at = squares+square, curvatures+curvature, at+1
				if importance := square + curvature; importance < bar {
					if carry += importance; carry < bar {
						continue
					}
					carry, pull, curvature = carry-bar, pull*(bar/importance), curvature*(bar/importance)
				}
				base := num.Clamp(w.bases[row*f.outputs+k]*perUnit, 1e15)
				g.points = append(g.points, point{float32(pull), float32(curvature), float32(base), uint16(row), uint16(k)})
			}
		}
	}
	s.importance, g.noise = (squares+curvatures)/float64(w.len()), squares/curvatures
	return len(g.points) > 0 && g.noise > 1e-30 && g.noise < 1e30
}
