// Package e2e holds black-box tests of the real binary: it is built once, started as a
// process, and watched through HTTP, its log and Kafka. Package child keeps a test from
// reading a log without waiting for it.
package e2e
