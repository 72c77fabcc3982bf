//go:build !purego

package num

import "golang.org/x/sys/cpu"

// AVX2 says whether the learner's assembly runs. Otherwise each function jumps to its Go twin.
var AVX2 = cpu.X86.HasAVX2 && cpu.X86.HasFMA && cpu.X86.HasAES && cpu.X86.HasBMI1 && cpu.X86.HasBMI2
