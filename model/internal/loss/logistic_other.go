//go:build !amd64 || purego

package loss

import "github.com/mirrorstream/mirrorstream/model/internal/num"

func solveLogistic(s *Equation) { solveLogisticGo(s) }

func valuesLogistic(dst, scores *num.Vector, label float64) { valuesLogisticGo(dst, scores, label) }
