package table

import (
	"math"
	"math/bits"

	"github.com/mirrorstream/mirrorstream/model/internal/num"
)

// Steady is an owner whose rows keep their worth until they are changed, or WorthBasis is.
type Steady interface{ WorthBasis() int }

// ranking is what an eviction needs to know of each row. Reading all rows of a large table takes
// longer than any other pause, so a nearly full one does that beforehand, a few with each
// event, and keeps the result up to date. It is only a cache: the same features go without it.
type ranking struct {
	basis   int
	origin  float64 // the event from which its pages count
	pages   []*rankingPage
	ranked  int               // the rows before it
	changed []int             // rows, since the last update
	worth   [pageRows]float64 // scratch
}

// rankingPage has, for one page of rows, the worth and when each was last seen. The upper halves of the two
// numbers lie apart from the lower. They decide nearly every row, so an eviction reads half as much memory.
type rankingPage struct{ high, low [pageRows]uint64 }

func (p *rankingPage) set(at int, worth, lastSeen float64) {
	w, s := math.Float64bits(worth), math.Float64bits(lastSeen)
	p.high[at], p.low[at] = w>>32<<32|s>>32, w<<32|s<<32>>32
}

func (p *rankingPage) usefulness(at int, now float64) float64 {
	high, low := p.high[at], p.low[at]
	worth, lastSeen := math.Float64frombits(high>>32<<32|low>>32), math.Float64frombits(high<<32|low<<32>>32)
	return usefulness(worth, now-lastSeen)
}

const (
	// Ranking starts when 1/rankingShare of a limit is left.
	rankingShare = 32
	// rankedPerTerm gets it done in time even if every term brings a new feature.
	rankedPerTerm = rankingShare * 3 / 2
)

// rankAhead starts or updates the ranking, if the owner's rows can have one.
func (t *Table) rankAhead(now float64) {
	owner, ok := t.Owner.(Steady)
	if !ok {
		return
	} else if t.ranking == nil {
		t.ranking = &ranking{origin: now}
	}
	r := t.ranking
	if basis := owner.WorthBasis(); basis != r.basis {
		r.basis, r.ranked = basis, 0
	}
	for _, i := range r.changed {
		if i < r.ranked {
			t.rank(r, r.pages[i>>pageShift], i, i+1)
		}
	}
	for end := min(r.ranked+rankedPerTerm*len(r.changed), t.Len()); r.ranked < end; {
		page := r.ranked >> pageShift
		if page == len(r.pages) {
			r.pages = append(r.pages, new(rankingPage))
		}
		to := min(end, (page+1)*pageRows)
		t.rank(r, r.pages[page], r.ranked, to)
		r.ranked = to
	}
	r.changed = r.changed[:0]
}

// rank describes rows of one page, which must lie at their indexes.
func (t *Table) rank(r *ranking, p *rankingPage, from, to int) {
	at, stride := from&(pageRows-1), t.stride
	records, worth := t.pages[from>>pageShift][at*stride:], r.worth[:to-from]
	t.Owner.Worth(worth, records[rowHeader:], stride)
	for n := range worth {
		p.set(at+n, worth[n], records[n*stride]-r.origin)
	}
}

// ranks returns a page that describes some of its rows: that of the ranking if it has them, and otherwise scratch.
func (t *Table) ranks(r *ranking, from, to int, scratch *rankingPage) *rankingPage {
	if to <= r.ranked {
		return r.pages[from>>pageShift]
	}
	t.rank(r, scratch, from, to)
	return scratch
}

// screen compares rows with a bar of usefulness. Like them, it counts events from the ranking's origin.
type screen struct {
	now, bar float64
	// Whatever the lower halves of its numbers are, a row is below the bar if its worth is less than
	// lowBar·(early − lastSeen), and above if it is more than highBar·(late − lastSeen).
	early, late, lowBar, highBar float64
}

func newScreen(now, bar float64) *screen {
	const margin = 1.0 / (1 << 18) // an upper half has 20 bits of the fraction
	s := &screen{now: now, bar: bar, early: (now + 1) * (1 - margin), late: (now + 1) * (1 + margin), highBar: max(bar, 1e-290) * (1 + margin)}
	if bar > 1e-290 { // these limits keep the products in range
		s.lowBar = min(bar, 1e290) * (1 - margin)
	}
	return s
}

// compare has a bit for each of up to 64 rows of a page that is below the bar, and for each that ties with it.
// The same rows of the next page are prefetched.
func (s *screen) compare(p, next *rankingPage, at, rows int) (below, tied uint64) {
	var above uint64
	if num.AVX2 && rows == 64 {
		below, above = screenAVX2((*[64]uint64)(p.high[at:]), (*[64]uint64)(next.high[at:]), s)
	}
	for near := ^(below | above) & (1<<rows - 1); near != 0; near &= near - 1 {
		n := bits.TrailingZeros64(near)
		u := p.usefulness(at+n, s.now)
		below, tied = below|bit(u < s.bar)<<n, tied|bit(u == s.bar)<<n
	}
	return below, tied
}
