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
func (c *Correlated) Predict(x []float64) (p Prediction) {
	start, stride := 0, c.Stride
	for i, value := range x {
		end := i * stride
		row, direction, sum := c.Stepsizes[start:][:end+1], c.Direction[:end+1], 0.0
		for j, other := range x[:i] {
			at := j * stride
			sum, direction[at] = math.FMA(row[at], other, sum), math.FMA(row[at], value, direction[at])
		}
		direction[end] = math.FMA(row[end], value, sum)
		p.Score = math.FMA(c.Weights[end], value, p.Score)
		p.Variance = math.FMA(direction[end]+sum, value, p.Variance)
		start += end + stride
	}
	p.Variance = max(p.Variance, 0) // rounding could leave it below
	return p
}

// Move is [Step.Move] on the first n weights: β ← β + Hx·g, and H ← H − Hx·(Hx)ᵀ·h/(1 + h·V).
func (c *Correlated) Move(s Step, n int) {
	start, stride := 0, c.Stride
	for i := range n {
		end := i * stride
		row, direction := c.Stepsizes[start:][:end+1], c.Direction[:end+1]
		c.Weights[end] = math.FMA(direction[end], s.size, c.Weights[end])
		scaled := -(direction[end] * s.rate)
		for at := uint(0); at < uint(len(row)); at += uint(stride) {
			row[at] = math.FMA(scaled, direction[at], row[at])
		}
		start += end + stride
	}
}
