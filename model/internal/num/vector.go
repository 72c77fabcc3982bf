package num

// Vector holds one number for each of the default method's four experts, which run side by side
// on every event. It is one AVX2 register.
type Vector [4]float64

// Vector32 is a Vector in half the space.
type Vector32 [4]float32

// Narrow rounds to single precision.
func (l Vector) Narrow() Vector32 {
	return Vector32{float32(l[0]), float32(l[1]), float32(l[2]), float32(l[3])}
}

// Wide returns the same numbers in double precision.
func (l Vector32) Wide() Vector {
	return Vector{float64(l[0]), float64(l[1]), float64(l[2]), float64(l[3])}
}

// Scale multiplies in place.
func (l *Vector) Scale(factor float64) {
	for i := range l {
		l[i] *= factor
	}
}

// Times returns a multiple.
func (l Vector) Times(factor float64) Vector {
	l.Scale(factor)
	return l
}

// Within reports whether every number is from low to high.
func (l Vector) Within(low, high float64) bool {
	for _, x := range l {
		if !(x >= low && x <= high) {
			return false
		}
	}
	return true
}

// Broadcast returns a vector with the same number for each expert.
func Broadcast(x float64) Vector { return Vector{x, x, x, x} }
