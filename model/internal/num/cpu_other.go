//go:build !amd64 || purego

package num

// AVX2 is false, as this build has no assembly.
const AVX2 = false
