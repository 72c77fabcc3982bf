// Package model is the learner as a deterministic state machine: events go in
// through [Learner.Learn], and the same events in the same order give the same
// state, bit for bit. It has no I/O, clock or goroutines.
//
// To follow one event, read learner.go (label, weight, metrics), lookup.go
// (names to rows of state), stale.go (the weights that an app would hold),
// adaptive.go (the default method's step) and logistic.go (a loss).
// A new loss is one file and a line in loss.go; a new method is one file, a
// line in method.go and its way to merge shards (merge.go).
//
// Compilers may fuse x*y+z into one instruction on some processors, which
// changes the last bit. So a product that feeds a sum is written either as
// math.FMA or inside float64(), which forbids fusing, and exp and log come from
// portable.go.
package model
