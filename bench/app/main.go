// Command app plays an app that scores with a model which it renews every so many events. It
// learns the JSON Lines on standard input with default settings, and prints each one's score.
package main

import (
	"bufio"
	"flag"
	"fmt"
	"log"
	"os"

	"github.com/mirrorstream/mirrorstream/event"
	"github.com/mirrorstream/mirrorstream/model"
)

func main() {
	every := flag.Uint("every", 1000, "events between two snapshots")
	loss := flag.String("loss", "logistic", "the loss, of a model with one output")
	flag.Parse()
	if err := run(max(*every, 1), model.Config{Loss: *loss}); err != nil {
		log.Fatal(err)
	}
}

func run(every uint, c model.Config) error {
	l, err := model.New(c)
	if err != nil {
		return err
	}
	decoder, err := event.NewDecoder(c.Schema)
	if err != nil {
		return err
	}
	var s event.Sample
	held, lines, out := l.Snapshot(), bufio.NewScanner(os.Stdin), bufio.NewWriter(os.Stdout)
	for n := uint(1); lines.Scan(); n++ {
		if err = decoder.Decode(lines.Bytes(), &s); err == nil {
			fmt.Fprintln(out, held.Score(&s)[0])
			err = l.Learn(&s)
		}
		if err != nil {
			return fmt.Errorf("line %d: %w", n, err)
		}
		if n%every == 0 {
			held = l.Snapshot()
		}
	}
	if err := lines.Err(); err != nil {
		return err
	}
	return out.Flush()
}
