package method

// ClassMap has, for each class of a model, its index in an earlier list of classes, or -1 if it is new.
type ClassMap []int

// NewClassGap is how far below the mean of the other classes' scores a new class starts. Whatever the
// event, its probability is then under 1% of an even share, so followers' predictions hardly move.
const NewClassGap = 5

// Apply fills dst from the earlier classes' numbers. A new class gets their mean, less gap.
func (m ClassMap) Apply(dst []float64, earlier func(class int) float64, gap float64) {
	var sum, count float64
	for k, from := range m {
		if from >= 0 {
			dst[k] = earlier(from)
			sum, count = sum+dst[k], count+1
		}
	}
	for k, from := range m {
		if from < 0 {
			dst[k] = sum/count - gap
		}
	}
}
