// Package timeorder decides which partition's record comes next, so that a
// backlog is learned in the order in which it happened. It sees only
// timestamps, and has no clock or I/O.
//
// A partition's own order never changes. Records of one millisecond are spread
// evenly across it, so that partitions which tie interleave in proportion.
package timeorder

// NoTime is the Time of records without a usable timestamp.
const NoTime = -1

// Run is consecutive records of a partition that share a timestamp.
type Run struct {
	Time  int64 // in milliseconds
	Count int
}

// Merger is a k-way merge of partitions by time. The zero value is ready.
type Merger struct {
	partitions []*partition // by number, with gaps
	held       int
	awaited    int
	stale      bool // the heaps do not know of the last Add

	// A partition is untimed while it holds no timestamp to go by. The two
	// groups take turns in proportion to their backlogs.
	timed, untimed heap
	credit         float64 // records that are due from the untimed
}

// Add appends records to a partition. Backlog is how many more are known to
// follow them. While any do, the merge waits rather than take the partition's
// last reserve records, which are its view of what comes next.
func (m *Merger) Add(number int32, runs []Run, backlog int64, reserve int) {
	p := m.partition(number)
	m.held -= p.held
	m.change(p, func() {
		p.append(runs)
		p.backlog, p.reserve = backlog, reserve
		p.abandoned = p.abandoned && len(runs) == 0 && backlog > 0
	})
	m.held += p.held
	m.stale = m.stale || p.held > 0
}

// Expect makes the merge wait for a partition that may have a backlog, until
// an Add says that it has none.
func (m *Merger) Expect(number int32) {
	p := m.partition(number)
	m.change(p, func() { p.backlog, p.abandoned = max(p.backlog, 1), false })
	m.stale = true
}

// Abandon stops waiting for any partition's backlog until it has new records, so
// that partitions which fail together cost one wait. It returns those that were awaited.
func (m *Merger) Abandon() (awaited []int32) {
	for _, p := range m.partitions {
		if p == nil {
			continue
		}
		if p.awaited() {
			awaited = append(awaited, p.number)
		}
		p.abandoned = p.backlog > 0
	}
	m.awaited = 0
	return awaited
}

// Awaits reports whether the merge is waiting for a partition.
func (m *Merger) Awaits(number int32) bool { return m.partition(number).awaited() }

// Held counts the records that have been added and not taken.
func (m *Merger) Held() int { return m.held }

// Ready reports whether Next has a record.
func (m *Merger) Ready() bool { return m.held > 0 && m.awaited == 0 }

// Next takes the earliest record, and returns its partition. The merger must be Ready.
func (m *Merger) Next() int32 {
	if m.stale {
		m.rebuild()
	}
	h := m.turn()
	p := h.items[0]
	h.now = p.at
	p.take()
	m.held--
	h.records--
	if p.awaited() {
		m.awaited++
	}
	switch {
	case p.left > 0:
		p.at.add(p.step)
		h.sink()
	case p.held > 0 && h == &m.timed && p.spread(h.now.ms):
		h.sink()
	default:
		if h.pop(); p.held > 0 {
			p.spreadUntimed(m.untimed.now.fraction)
			m.untimed.push(p)
		}
	}
	return p.number
}

// turn picks the group that gives the next record.
func (m *Merger) turn() *heap {
	switch {
	case len(m.untimed.items) == 0:
		return &m.timed
	case len(m.timed.items) == 0:
		return &m.untimed
	}
	if m.credit += float64(m.untimed.records) / float64(m.untimed.records+m.timed.records); m.credit < 0.5 {
		return &m.timed
	}
	m.credit--
	return &m.untimed
}

// rebuild places every partition's next records anew.
func (m *Merger) rebuild() {
	m.timed.reset()
	m.untimed.reset()
	for _, p := range m.partitions {
		if p == nil || p.held == 0 {
			continue
		}
		if p.judge(); p.spread(m.timed.now.ms) {
			m.timed.push(p)
		} else {
			p.spreadUntimed(0)
			m.untimed.push(p)
		}
	}
	m.stale = false
}

func (m *Merger) partition(number int32) *partition {
	for int(number) >= len(m.partitions) {
		m.partitions = append(m.partitions, nil)
	}
	if m.partitions[number] == nil {
		m.partitions[number] = &partition{number: number}
	}
	return m.partitions[number]
}

// change keeps the count of awaited partitions true across do.
func (m *Merger) change(p *partition, do func()) {
	if p.awaited() {
		m.awaited--
	}
	if do(); p.awaited() {
		m.awaited++
	}
}
