// Shop prints the made-up data of the tutorials. Every run prints the same.
package main

import (
	"bufio"
	"fmt"
	"io"
	"log"
	"os"
)

const usage = `usage: go run ./examples/shop DATA

  orders       10,000 orders as CSV, and whether each was returned
  new-orders   the 2,000 that followed
  changes      the first 10,000 as Debezium's change log
  impressions  20,000 ads that were shown, as CSV
  clicks       the clicks on them, as CSV`

var tables = map[string]func(io.Writer){
	"orders":      func(w io.Writer) { writeOrders(w, orders()[:pastOrders]) },
	"new-orders":  func(w io.Writer) { writeOrders(w, orders()[pastOrders:]) },
	"changes":     func(w io.Writer) { writeChanges(w, orders()[:pastOrders]) },
	"impressions": writeImpressions,
	"clicks":      writeClicks,
}

func main() {
	log.SetFlags(0)
	if len(os.Args) != 2 || tables[os.Args[1]] == nil {
		log.Fatal(usage)
	}
	out := bufio.NewWriter(os.Stdout) // which keeps the first error for Flush
	tables[os.Args[1]](out)
	if err := out.Flush(); err != nil {
		log.Fatal(err)
	}
}

func row(w io.Writer, format string, cells ...any) { _, _ = fmt.Fprintf(w, format+"\n", cells...) }
