package table

// Steady is an owner whose rows keep their worth until they are changed, or WorthBasis is.
type Steady interface{ WorthBasis() int }

// ranking is what an eviction needs to know of each row. Reading all rows of a large table takes
// longer than any other pause, so a nearly full one does that beforehand, a few with each
// event, and keeps the result up to date. It is only a cache: the same features go without it.
type ranking struct {
	basis   int
	pages   []*rankingPage
	ranked  int   // the rows before it
	changed []int // rows, since the last update
}

// rankingPage describes one page of rows.
type rankingPage struct{ worth, lastSeen [pageRows]float64 }

const (
	// Ranking starts when 1/rankingShare of a limit is left.
	rankingShare = 32
	// rankedPerTerm gets it done in time even if every term brings a new feature.
	rankedPerTerm = rankingShare * 3 / 2
)

// rankAhead starts or updates the ranking, if the owner's rows can have one.
func (t *Table) rankAhead() {
	owner, ok := t.Owner.(Steady)
	if !ok {
		return
	} else if t.ranking == nil {
		t.ranking = new(ranking)
	}
	r := t.ranking
	if basis := owner.WorthBasis(); basis != r.basis {
		r.basis, r.ranked = basis, 0
	}
	for _, i := range r.changed {
		if i < r.ranked {
			t.rank(r.pages[i>>pageShift], i, i+1)
		}
	}
	for end := min(r.ranked+rankedPerTerm*len(r.changed), t.Len()); r.ranked < end; {
		page := r.ranked >> pageShift
		if page == len(r.pages) {
			r.pages = append(r.pages, new(rankingPage))
		}
		to := min(end, (page+1)*pageRows)
		t.rank(r.pages[page], r.ranked, to)
		r.ranked = to
	}
	r.changed = r.changed[:0]
}

// rank describes rows of one page, which must lie at their indexes.
func (t *Table) rank(p *rankingPage, from, to int) {
	at, stride := from&(pageRows-1), t.stride
	records, lastSeen := t.pages[from>>pageShift][at*stride:], p.lastSeen[at:at+to-from]
	t.Owner.Worth(p.worth[at:at+to-from], records[rowHeader:], stride)
	for n := range lastSeen {
		lastSeen[n] = records[n*stride]
	}
}

// ranks returns the description of rows of one page, from the ranking if that has them and otherwise in scratch.
func (t *Table) ranks(from, to int, scratch *rankingPage) (worth, lastSeen []float64) {
	p := scratch
	if r := t.ranking; r != nil && to <= r.ranked {
		p = r.pages[from>>pageShift]
	} else {
		t.rank(p, from, to)
	}
	at := from & (pageRows - 1)
	return p.worth[at : at+to-from], p.lastSeen[at : at+to-from]
}
