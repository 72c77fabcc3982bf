package mirrordescent

import "math"

// Correlated is a group of weights that share a symmetric matrix H of stepsizes, and so are
// learned together. It is [Coordinate] under the mirror map ω(β) = βᵀH⁻¹β/2.
type Correlated struct {
	Weights []float64
	// Stepsizes is the lower triangle of H, row by row.
	Stepsizes []float64
	// Direction is as long as Weights. It holds H·x from Predict to Move.
	Direction []float64
	// Stride is the distance between neighbours in each slice. It is 1 unless several
	// groups are interleaved.
	Stride int
}

// Predict scores the first len(x) weights. Further coordinates may be added to the result.
func (c Correlated) Predict(x []float64) (p Prediction) {
	row, stride := 0, c.Stride
	for i, value := range x {
		sum := 0.0
		for j, other := range x[:i] {
			tie := c.Stepsizes[row+j*stride]
			sum = math.FMA(tie, other, sum)
			c.Direction[j*stride] = math.FMA(tie, value, c.Direction[j*stride])
		}
		c.Direction[i*stride] = math.FMA(c.Stepsizes[row+i*stride], value, sum)
		p.Score = math.FMA(c.Weights[i*stride], value, p.Score)
		p.Variance = math.FMA(c.Direction[i*stride]+sum, value, p.Variance)
		row += (i + 1) * stride
	}
	p.Variance = max(p.Variance, 0) // rounding could leave it below
	return p
}

// Move is [Step.Move] on the first n weights: β ← β + Hx·g, and H ← H − Hx·(Hx)ᵀ·h/(1 + h·V).
func (c Correlated) Move(s Step, n int) {
	row, stride := 0, c.Stride
	for i := range n {
		direction := c.Direction[i*stride]
		c.Weights[i*stride] = math.FMA(direction, s.size, c.Weights[i*stride])
		scaled := direction * s.rate
		for j := range i + 1 {
			c.Stepsizes[row+j*stride] = math.FMA(-scaled, c.Direction[j*stride], c.Stepsizes[row+j*stride])
		}
		row += (i + 1) * stride
	}
}
