//go:build linux

package main

import (
	"bytes"
	"compress/gzip"
	"encoding/csv"
	"io"
	"log"
	"net/url"
	"os"
	"path/filepath"
	"slices"
	"strconv"

	"github.com/mirrorstream/mirrorstream/event"
)

// mostColumns is the width past which nobody would keep a set as a table.
const mostColumns = 100

// readSet returns the lines of a public data set.
func readSet(name string) [][]byte {
	file := must(os.ReadFile(filepath.Join(os.Getenv("MIRRORSTREAM_DATA"), name+".jsonl.gz")))
	return slices.Collect(bytes.Lines(must(io.ReadAll(must(gzip.NewReader(bytes.NewReader(file)))))))
}

// vwText gives Vowpal Wabbit the same features at their shortest: no zeros, and no value where it is 1.
func vwText(lines [][]byte) (text []byte) {
	decoder := must(event.NewDecoder(event.Schema{}))
	var s event.Sample
	for _, line := range lines {
		if check(decoder.Decode(line, &s)); s.Label.Number*s.Label.Number != 1 {
			log.Panicf("label %g is not 1 or -1", s.Label.Number)
		}
		text = append(strconv.AppendFloat(text, s.Label.Number, 'f', -1, 64), " |"...)
		for _, f := range s.Features {
			if text = append(append(text, ' '), escape(s.Names[f.Start:f.End])...); f.Value != 1 {
				text = strconv.AppendFloat(append(text, ':'), f.Value, 'f', -1, 64)
			}
		}
		text = append(text, '\n')
	}
	return text
}

func escape(name []byte) string {
	if bytes.ContainsAny(name, " :|\t\n") {
		return url.QueryEscape(string(name))
	}
	return string(name)
}

// csvText returns the events as a table, or nothing if they have too many fields.
func csvText(lines [][]byte) (header, body []byte) {
	decoder, columns := must(event.NewDecoder(event.Schema{})), []string{}
	var s event.Sample
	rows := make([][]string, len(lines))
	for i, line := range lines {
		rows[i] = make([]string, mostColumns)
		check(decoder.Walk(line, &s, func(v event.Value) {
			if v.Kind == event.ValueObject {
				return
			}
			name := string(bytes.TrimPrefix(v.Path, []byte("features.")))
			if !slices.Contains(columns, name) {
				columns = append(columns, name)
			}
			if at := slices.Index(columns, name); at < mostColumns {
				rows[i][at] = string(v.Text)
			}
		}))
		if len(columns) > mostColumns {
			return nil, nil
		}
	}
	write := func(rows ...[]string) []byte {
		var text bytes.Buffer
		for i := range rows {
			rows[i] = rows[i][:len(columns)]
		}
		check(csv.NewWriter(&text).WriteAll(rows))
		return text.Bytes()
	}
	return write(columns), write(rows...)
}
