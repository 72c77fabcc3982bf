package datafile

import (
	"io"
	"os"
	"time"

	"github.com/schollz/progressbar/v3"
	"golang.org/x/term"
)

// progress shows on standard error how many bytes of the files have been read.
// The zero value shows nothing.
type progress struct{ bar *progressbar.ProgressBar }

func isTerminal(f *os.File) bool { return term.IsTerminal(int(f.Fd())) }

func newProgress(doing string, size int64, wanted bool) progress {
	if !wanted || size == 0 || !isTerminal(os.Stderr) {
		return progress{}
	}
	return progress{progressbar.NewOptions64(size,
		progressbar.OptionSetWriter(os.Stderr),
		progressbar.OptionSetDescription(doing),
		progressbar.OptionShowBytes(true),
		progressbar.OptionSetWidth(30),
		progressbar.OptionThrottle(100*time.Millisecond),
		progressbar.OptionSetSpinnerChangeInterval(0),
		progressbar.OptionClearOnFinish())}
}

func (p progress) track(r io.Reader) io.Reader {
	if p.bar == nil {
		return r
	}
	return io.TeeReader(r, p)
}

// Write counts b.
func (p progress) Write(b []byte) (int, error) {
	p.count(len(b))
	return len(b), nil
}

func (p progress) count(bytes int) {
	if p.bar != nil {
		_ = p.bar.Add(bytes) // a file that grows past the bar's end is no reason to stop
	}
}

func (p progress) finish() {
	if p.bar != nil {
		_ = p.bar.Finish()
	}
}
