package store

import (
	"bytes"
	"testing"
)

func TestALentBodyServesItsReadersAndThenTheTopicDoes(t *testing.T) {
	s := stores(t)()
	to, other := claim(t, s), example
	other.Position.Mark, other.Body = "OTHER", []byte("another body")
	s.Lend(other, 5)
	s.Lend(example, 2)
	must(t, Write(t.Context(), to, example, true))
	for n, wantLent := range []bool{true, true, false} {
		m, err := readOnly(t, s)
		if must(t, err); m.Corrupt || !bytes.Equal(m.Body, example.Body) || m.Position.Mark != example.Position.Mark {
			t.Fatalf("read %d gave %+v", n, m)
		} else if lent := &m.Body[0] == &example.Body[0]; lent != wantLent {
			t.Errorf("read %d had the writer's memory: %t", n, lent)
		}
	}
}
