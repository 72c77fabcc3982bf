package service

import (
	"runtime"
	"runtime/debug"
)

const (
	// gcPercent trades little time for much memory: a model holds no pointers to scan.
	gcPercent = 25
	// startPercent lets the heap of a new process reach about 32 MiB, which a backlog takes
	// anyway. In steps of a quarter that would cost twenty collections.
	startPercent = 800
)

// tuneCollector sets the garbage collector's headroom: startPercent until it next runs, then gcPercent.
func tuneCollector() {
	debug.SetGCPercent(startPercent)
	runtime.AddCleanup(new(*byte), func(percent int) { debug.SetGCPercent(percent) }, gcPercent)
}
