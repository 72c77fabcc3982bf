package model

import (
	"testing"
)

func BenchmarkLearn(b *testing.B) {
	for _, name := range []string{"rcv1", "criteo", "adult"} {
		for _, method := range []string{"adaptive", "rbsmd"} {
			b.Run(name+"/"+method, func(b *testing.B) {
				samples := dataSet(b, name)
				l := trained(b, Config{Method: method}, samples)
				for i := 0; b.Loop(); i++ {
					_ = l.Learn(&samples[i%len(samples)])
				}
			})
		}
	}
}
