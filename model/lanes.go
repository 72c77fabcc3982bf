package model

// lanes holds one number for each of the four learners that run side by side
// on every event. It is one AVX2 register.
type lanes [4]float64

// narrowLanes is lanes in half the space.
type narrowLanes [4]float32

func (l lanes) narrow() narrowLanes {
	return narrowLanes{float32(l[0]), float32(l[1]), float32(l[2]), float32(l[3])}
}

func (l narrowLanes) wide() lanes {
	return lanes{float64(l[0]), float64(l[1]), float64(l[2]), float64(l[3])}
}

func (l *lanes) scale(factor float64) {
	for i := range l {
		l[i] *= factor
	}
}

func (l lanes) times(factor float64) lanes {
	l.scale(factor)
	return l
}

func (l lanes) within(low, high float64) bool {
	for _, x := range l {
		if !(x >= low && x <= high) {
			return false
		}
	}
	return true
}

// Three lanes expect a steady stream, with weak, ordinary and strong features.
// The scout expects drift, and finds out how much.
const cautious, ordinary, bold, scout = 0, 1, 2, 3

var (
	// priors are the lanes' first stepsizes.
	priors     = lanes{cautious: 0.04, ordinary: 0.4, bold: 5, scout: 1}
	biasPriors = lanes{cautious: 3, ordinary: 10, bold: 20, scout: 20}
	// boosts let the steady lanes follow the few features that prove strong: a
	// stepsize is multiplied by 1 + boost × weight², up to maxBoost.
	boosts = lanes{cautious: 30, ordinary: 3, bold: 0.1}
)

const (
	maxStepsize = 10
	maxBoost    = 1000
)

// tempo is how the lanes' stepsizes differ from what the recursion alone leaves.
type tempo struct {
	drift lanes // added to a stepsize by each event that has its feature
	boost lanes
}
