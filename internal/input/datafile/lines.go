package datafile

import (
	"bufio"
	"bytes"
	"context"
	"errors"
	"fmt"
	"io"
	"strings"
	"unicode/utf8"
	"unsafe"

	"github.com/mirrorstream/mirrorstream/event"
)

// lineReader splits text into lines that end in LF, CRLF or, throughout, CR.
type lineReader struct {
	ctx     context.Context
	text    *bufio.Reader
	newline byte
	long    []byte // holds a line that text's buffer cannot

	line   []byte // valid until next; cut off just past event.MaxBytes
	number int
	sound  int   // how many bytes from the line's start on are known to be text
	size   int   // of the line, with its end
	err    error // why next returned false; io.EOF at the end
}

func newLineReader(ctx context.Context, text *bufio.Reader) *lineReader {
	l := &lineReader{ctx: ctx, text: text, newline: '\n'}
	if start := l.firstLine(); bytes.IndexByte(start, '\n') < 0 && bytes.IndexByte(start, '\r') >= 0 {
		l.newline = '\r'
	}
	return l
}

// firstLine returns the text that has arrived once it holds an LF. Not waiting
// for more lets events typed into a pipe go through at once.
func (l *lineReader) firstLine() []byte {
	for {
		start, _ := l.text.Peek(l.text.Buffered())
		if bytes.IndexByte(start, '\n') >= 0 {
			return start
		}
		if start, err := l.text.Peek(len(start) + 1); err != nil {
			return start
		}
	}
}

// firstText returns the first line that is not blank, or as much of it as the buffer holds.
func (l *lineReader) firstText() []byte {
	start := l.firstLine()
	for err := error(nil); err == nil && isBlank(start); {
		start, err = l.text.Peek(max(len(start)+1, l.text.Buffered()))
	}
	first, _, _ := bytes.Cut(bytes.TrimSpace(start), []byte{l.newline})
	return bytes.TrimSpace(first)
}

// head returns the first lines that are not blank, without consuming them.
func (l *lineReader) head() []string {
	start, err := l.text.Peek(bufferSize)
	lines := strings.Split(string(start), string(l.newline))
	if err == nil && len(lines) > 1 {
		lines = lines[:len(lines)-1] // cut off by the buffer
	}
	var head []string
	for _, line := range lines {
		if len(head) < 100 && !isBlank([]byte(line)) {
			head = append(head, strings.TrimRight(line, "\r"))
		}
	}
	return head
}

func (l *lineReader) next() bool {
	if l.err == nil {
		l.err = l.ctx.Err()
	}
	if l.err != nil {
		return false
	}
	l.line, l.err = l.text.ReadSlice(l.newline)
	if errors.Is(l.err, bufio.ErrBufferFull) {
		l.readLong()
	}
	if l.err != nil && (!errors.Is(l.err, io.EOF) || len(l.line) == 0) {
		return false
	}
	l.number, l.sound, l.size = l.number+1, l.sound-l.size, len(l.line)
	// DOS programs end a file with control-Z.
	for n := len(l.line); n > 0 && n <= event.MaxBytes+2; n-- {
		if b := l.line[n-1]; b != '\n' && b != '\r' && b != 0x1a {
			break
		}
		l.line = l.line[:n-1]
	}
	return true
}

func (l *lineReader) readLong() {
	l.long = append(l.long[:0], l.line...)
	for errors.Is(l.err, bufio.ErrBufferFull) {
		if l.line, l.err = l.text.ReadSlice(l.newline); len(l.long) <= event.MaxBytes+2 {
			l.long = append(l.long, l.line...)
		}
	}
	l.line = l.long
}

var errNotUTF8 = errors.New("the text is not UTF-8; name its encoding, such as --encoding windows-1252")

// view returns the current line for the formats that this package parses. Neither it nor a part of it may be kept past next.
func (l *lineReader) view() (string, error) {
	if l.sound < l.size {
		if err := l.check(); err != nil {
			return "", err
		}
	}
	return strings.TrimPrefix(unsafe.String(unsafe.SliceData(l.line), len(l.line)), bom), nil // files joined with cat keep their marks
}

// check finds what is wrong with the current line. It also looks at those that are buffered, which is quicker at one go.
func (l *lineReader) check() error {
	if len(l.line) > event.MaxBytes {
		return fmt.Errorf("the line is longer than %d bytes", event.MaxBytes)
	} else if err := checkText(l.line); err != nil {
		return err
	}
	ahead, _ := l.text.Peek(l.text.Buffered())
	if ahead = ahead[:bytes.LastIndexByte(ahead, l.newline)+1]; checkText(ahead) == nil {
		l.sound = l.size + len(ahead)
	}
	return nil
}

func checkText(text []byte) error {
	switch {
	case bytes.IndexByte(text, 0) >= 0:
		return errors.New("the line holds a zero byte, so this is not a text file")
	case !utf8.Valid(text):
		return errNotUTF8
	}
	return nil
}

func isBlank(line []byte) bool {
	return (len(line) == 0 || !isBare(line[0])) && len(bytes.TrimSpace(line)) == 0
}
