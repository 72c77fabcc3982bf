package timeorder

// instant is a time finer than a timestamp.
type instant struct {
	ms       int64
	fraction float64
}

func (t *instant) add(ms float64) {
	if t.fraction += ms; t.fraction >= 1 {
		whole := int64(t.fraction)
		t.ms, t.fraction = t.ms+whole, t.fraction-float64(whole)
	}
}

type run struct {
	Run
	outlier bool // its Time is missing, or contradicts the runs around it
}

// partition is the timestamps of the records that wait in one partition.
type partition struct {
	// The next left records are placed step apart, starting at at.
	at   instant
	step float64
	left int
	// phase moves the next placing from the middle of each step, by up to half of one.
	phase float64

	number        int32
	runs          []run // from first on
	first         int
	judged        bool // the outliers are marked
	held, reserve int
	backlog       int64
	abandoned     bool
}

func (p *partition) awaited() bool { return p.held <= p.reserve && p.backlog > 0 && !p.abandoned }

func (p *partition) append(runs []Run) {
	if len(runs) == 0 {
		return
	}
	p.runs, p.first, p.judged = p.runs[:copy(p.runs, p.runs[p.first:])], 0, false
	for _, r := range runs {
		if last := len(p.runs) - 1; last >= 0 && p.runs[last].Time == r.Time {
			p.runs[last].Count += r.Count
		} else if r.Count > 0 {
			p.runs = append(p.runs, run{Run: r})
		}
		p.held += r.Count
	}
}

func (p *partition) take() {
	p.held--
	p.left--
	if p.runs[p.first].Count--; p.runs[p.first].Count > 0 {
		return
	}
	if p.first++; p.held == 0 && cap(p.runs) > keptRuns {
		p.runs, p.first = nil, 0
	}
}

// keptRuns is the room that an empty partition may keep.
const keptRuns = 1024

func (p *partition) judge() {
	if !p.judged {
		markOutliers(p.runs[p.first:])
		p.judged = true
	}
}

// spread places the next records in time: those of one millisecond across it,
// and outliers between now and the next good timestamp. It reports false if
// there is no such timestamp.
func (p *partition) spread(now int64) bool {
	runs := p.runs[p.first:]
	head, count, outliers := runs[0], 0, 0
	for _, r := range runs {
		switch {
		case r.outlier:
			outliers += r.Count
		case head.outlier:
			if now == 0 || now > r.Time {
				now = r.Time
			}
			p.place(instant{ms: now}, float64(r.Time-now), outliers, 0)
			return true
		case r.Time == head.Time:
			count, outliers = count+outliers+r.Count, 0
		default:
			p.place(instant{ms: head.Time}, 1, count, 0)
			return true
		}
	}
	if !head.outlier { // for all we know, the millisecond lasts to the end of the backlog
		p.place(instant{ms: head.Time}, 1, count, p.backlog)
	}
	return !head.outlier
}

// spreadUntimed places the whole backlog between from and 1.
func (p *partition) spreadUntimed(from float64) {
	p.place(instant{fraction: from}, 1-from, p.held, p.backlog)
}

// place gives equal parts of a span to count records and to more that are yet to be added.
func (p *partition) place(from instant, span float64, count int, more int64) {
	p.at, p.step, p.left = from, span/(float64(int64(count)+more)+p.phase), count
	p.at.add(p.step * (0.5 + p.phase))
	p.phase = 0
}
