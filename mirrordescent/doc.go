// Package mirrordescent minimizes a strongly convex function F from noisy gradients by randomized
// block mirror descent with self-tuned stepsizes, after Majlesinasab, Yousefian and Pourhabib,
// "Self-tuned mirror descent schemes for smooth and nonsmooth high-dimensional stochastic
// optimization" (arXiv 1709.08308), called the paper below.
//
// Describe the variables as a [Problem], take a stepsize [Rule] from it, and run a [Descent] on an
// [Oracle]. With subgradients that is the paper's RB-SSMD and with gradients its RB-GSMD; the two
// differ only in the first stepsize and in the [Guarantee].
//
//	What you know of F                  Rule
//	its strong convexity μ_F            Problem.Unified
//	also bounds on its subgradients     Problem.Nonsmooth
//	also its smoothness and the noise   Problem.Smooth
//
// A caller that keeps its own sparse iterate, as the streaming learner does, needs no [Descent].
// It steps with a [Rule], a [Sampler] and the pieces of the prox that work on one number:
// [Ball.Shrink], [Box.Clip] and [Hypentropy.Move].
//
// The streaming learner's default method keeps the paper's shape, a mirror step and then the
// recursion η ← η(1 − μη), but needs no constant of F. Its parts are [Coordinate], [Correlated],
// [Prediction.Implicit] and [Step.Move]. It departs from the paper in four ways, so the paper's
// proofs do not cover it:
//
//   - Each coordinate has its own η, which makes the mirror map change from step to step.
//   - μ is the curvature that each example shows, and not a known bound on that of F.
//   - The step is implicit: it takes the loss's slope at the score that it leads to.
//   - There is no penalty and no feasible set.
//
// All norms are Euclidean. The package has no I/O, clock or goroutines.
package mirrordescent
