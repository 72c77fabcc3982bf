package table

import (
	"strconv"
	"testing"

	"github.com/mirrorstream/mirrorstream/model/internal/num"
)

// plainOwner keeps one number per row, which is also its worth.
type plainOwner struct{}

func (plainOwner) Width() int                                   { return 1 }
func (plainOwner) Admit([]byte, []float64)                      {}
func (plainOwner) StaleWeights(dst []num.Vector, row []float64) { dst[0] = num.Vector{row[0]} }
func (plainOwner) Renumbered()                                  {}

func (plainOwner) Worth(dst, rows []float64, stride int) {
	for n := range dst {
		dst[n] = rows[n*stride]
	}
}

func plainTable() *Table {
	t := New(1)
	t.SetOwner(plainOwner{})
	return t
}

func TestBasesFollowTheirRowsThroughAnEviction(t *testing.T) {
	rows := plainTable()
	for i := range 100 {
		rows.Edit(rows.insert([]byte(strconv.Itoa(i))))[0] = float64(i * 37 % 100)
	}
	rows.KeepBases()
	if evicted := rows.Trim(64, 1); evicted != 100-rows.Len() || rows.Len() > 64 {
		t.Fatalf("%d evicted and %d left", evicted, rows.Len())
	}
	for i := range rows.Len() {
		if own := rows.Row(i)[0]; own < 36 || rows.Base(i)[0] != own {
			t.Errorf("%s stayed with %g and the base %g", rows.Name(i), own, rows.Base(i)[0])
		}
	}
}

// uniform is an owner to which all rows are alike.
type uniform struct{ Owner }

func (uniform) Width() int                    { return 3 }
func (uniform) Admit([]byte, []float64)       {}
func (uniform) Worth(dst, _ []float64, _ int) { clear(dst) }
func (uniform) Renumbered()                   {}

func TestEvictionFreesPages(t *testing.T) {
	table := New(1)
	table.SetOwner(uniform{})
	for round := range 2 {
		for i := range 50 * pageRows {
			table.Row(table.insert([]byte(strconv.Itoa(round) + " " + strconv.Itoa(i))))[0] = 1
		}
		table.Trim(pageRows, 1)
		if table.Settle(); len(table.pages) > 4 || table.Row(table.Len() - 1)[0] != 1 {
			t.Errorf("%d rows keep %d pages", table.Len(), len(table.pages))
		}
	}
}

func TestTheStaleModelGivesUpTheRoomThatAnUpdateTookAfterAnOrdinaryHorizon(t *testing.T) {
	table := plainTable()
	for i := range 2 * leastFreed {
		table.Edit(table.insert([]byte(strconv.Itoa(i))))[0] = float64(i)
	}
	s := table.Stale
	for horizon, rows := range []int{table.Len(), 10, 10} {
		s.Due = 1
		for i := range rows {
			table.Edit(i)[0]++
		}
		if got, want := s.row(rows - 1)[0][0], float64(rows-1+horizon); got != want {
			t.Fatalf("horizon %d: the stale weight is %g, want %g", horizon, got, want)
		}
		if s.Forget(); len(s.Weights) > leastFreed != (horizon == 0) {
			t.Errorf("room for %d rows after horizon %d", len(s.Weights), horizon)
		}
	}
}
