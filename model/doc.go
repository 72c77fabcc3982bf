// Package model is the learner as a deterministic state machine: events go in
// through [Learner.Learn], and the same events in the same order give the same
// state, bit for bit, on every processor. It has no I/O, clock or goroutines.
//
// To follow one event, read [Learner.Learn], and then the internal packages that it
// calls: table (names to rows of state), adaptive (the default method), loss and metrics.
package model
