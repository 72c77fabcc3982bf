package timeorder

import (
	"cmp"
	"fmt"
	"os"
	"path/filepath"
	"strconv"
	"strings"
	"testing"
)

// TestScripts runs the scenarios in testdata. Partitions are named a, b, c, ...
//
//	new                              starts with an empty merger
//	add a 5 7x3 - backlog=9 reserve=2   adds records of these times: 7x3 is three, and - has none
//	expect a
//	abandon -> ab                    the partitions that were awaited
//	take 4 -> abab                   the partitions of the next records: all that are ready, without a number
func TestScripts(t *testing.T) {
	files, err := filepath.Glob("testdata/*.txt")
	if err != nil || len(files) == 0 {
		t.Fatalf("no scripts: %v", err)
	}
	for _, file := range files {
		text, err := os.ReadFile(file)
		if err != nil {
			t.Fatal(err)
		}
		var m Merger
		for i, line := range strings.Split(string(text), "\n") {
			command, want, _ := strings.Cut(line, "->")
			if words := strings.Fields(command); len(words) > 0 && words[0] != "#" {
				if got := play(t, &m, words); got != strings.TrimSpace(want) {
					t.Errorf("%s:%d: %s: got %q", file, i+1, line, got)
				}
			}
		}
	}
}

func play(t *testing.T, m *Merger, words []string) (partitions string) {
	number := func(text string) int {
		n, err := strconv.Atoi(text)
		if err != nil {
			t.Fatalf("%s: %v", words, err)
		}
		return n
	}
	switch words[0] {
	case "new":
		*m = Merger{}
	case "add":
		var runs []Run
		options := map[string]int{}
		for _, word := range words[2:] {
			if name, value, ok := strings.Cut(word, "="); ok {
				options[name] = number(value)
				continue
			}
			time, count, _ := strings.Cut(strings.Replace(word, "-", fmt.Sprint(NoTime), 1), "x")
			runs = append(runs, Run{int64(number(time)), number(cmp.Or(count, "1"))})
		}
		m.Add(int32(words[1][0]-'a'), runs, int64(options["backlog"]), options["reserve"])
	case "expect":
		m.Expect(int32(words[1][0] - 'a'))
	case "abandon":
		for _, p := range m.Abandon() {
			partitions += string('a' + p)
		}
	case "take":
		for m.Ready() && (len(words) == 1 || len(partitions) < number(words[1])) {
			partitions += string('a' + m.Next())
		}
	default:
		t.Fatalf("unknown command %q", words[0])
	}
	return partitions
}
