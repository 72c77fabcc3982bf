package adaptive

import "github.com/mirrorstream/mirrorstream/model/internal/num"

// Three experts expect a steady stream, with weak, ordinary and strong features.
// The fourth tracks drift, and finds out how much.
const cautious, ordinary, bold, drifting = 0, 1, 2, 3

var (
	// priors are the experts' first stepsizes.
	priors     = num.Vector{cautious: 0.04, ordinary: 0.4, bold: 5, drifting: 1}
	biasPriors = num.Vector{cautious: 3, ordinary: 10, bold: 20, drifting: 20}
	// boosts let the steady experts follow the few features that prove strong: a
	// stepsize is multiplied by 1 + boost × weight², up to maxBoost.
	boosts = num.Vector{cautious: 30, ordinary: 3, bold: 0.1}
)

const (
	maxStepsize = 10
	maxBoost    = 1000
)

// stepTuning is how the experts' stepsizes differ from what the recursion alone leaves.
type stepTuning struct {
	processNoise num.Vector // added to a stepsize by each event that has its feature
	boost        num.Vector
}
