package join

import "slices"

// mostTwins is about how many labels of one ID are held for each window.
const mostTwins = 32

// hasRoom reports whether another label may be held, once all that can go has gone.
func (j *Join) hasRoom() bool {
	if j.held.count >= j.config.MaxLabels {
		c := j.last()
		from := c.time.value
		if c.head != nil && !c.head.Bad { // the events may have a long gap, or start after the labels
			from = c.headTime
		}
		j.held.pass(from - j.window)
		j.expire(from, 0)
	}
	return j.held.count < j.config.MaxLabels
}

func (j *Join) takeLabel(r *Record) Action {
	s := &j.state
	l := heldLabel{id: r.ID, number: r.Label.Number, kind: r.Label.Kind, partition: r.Partition, offset: r.Offset}
	bad, bare, other := r.Bad, r.Bare, r.Other
	var restamped bool
	l.time, restamped, l.replayed = j.labels.take(r, j.now, j.events.time.value)
	s.Newest = max(s.Newest, j.labels.time.value)
	counts := &s.Counts
	if other || l.replayed && (bad || l.time <= s.Dropped) {
		return Action{Op: Continue}
	} else if l.replayed {
		counts = new(Counts) // it has been counted
	}
	if counts.Labels++; bad {
		counts.BadLabels++
		return Action{Op: RejectLabel}
	}
	if restamped {
		counts.Restamped++
	}
	if counts.BareRun++; bare {
		counts.Bare++
	} else {
		counts.BareRun = 0
	}

	repeated, needless := j.compareTwins(&l)
	if repeated {
		s.Counts.Duplicates++
	}
	if needless {
		return Action{Op: Continue}
	}
	if at, closed := j.unlabelled.take(l.id); closed && !l.used && l.time >= at-j.window {
		if j.use(&l); l.time > at+j.window {
			counts.Late++
		} else {
			counts.Missed++
		}
		counts.addDelay(l.time - at)
	}
	j.held.add(l, j.events.time.value)
	return Action{Op: Continue}
}

// compareTwins looks at the labels with a new one's ID within a window of it, and marks all but the
// earliest as duplicates. The new one is needless if it has another's time, or nearly so in a flood.
//
// It is repeated if it adds to the count of duplicates. A replayed label does if it meets only labels
// that are new to this run: the first of those was read before it, and so seemed to be alone.
func (j *Join) compareTwins(l *heldLabel) (repeated, needless bool) {
	twins, near, counted := 0, false, false
	var later, last *heldLabel
	for twin := j.held.first(l.id); twin != nil; twin = j.held.after(twin) {
		apart := max(twin.time-l.time, l.time-twin.time)
		if twin.id != l.id || apart > j.window {
			continue
		}
		twins, near, needless = twins+1, near || apart <= j.window/mostTwins, needless || apart == 0
		counted, last = counted || l.replayed && twin.replayed, twin
		if l.duplicate = l.duplicate || twin.time <= l.time; !twin.duplicate && twin.time > l.time {
			later = twin
		}
	}
	if needless = needless || near && twins >= mostTwins; !needless && !l.duplicate && later != nil {
		l.used, later.duplicate = later.used, true
	}
	if needless && l.replayed && !counted {
		last.replayed = true // it stands for the replayed one from now on
	}
	return twins > 0 && !counted, needless
}

// Expect says that an event with that ID is being decoded, which is time enough to fetch its labels into the cache.
func (j *Join) Expect(id uint64) { j.held.expect(id) }

// find returns the earliest label of an event, unless that is over a window before it.
func (j *Join) find(id uint64, at int64) (found *heldLabel) {
	for l := j.held.first(id); l != nil; l = j.held.after(l) {
		if l.id == id && l.time >= at-j.window && (found == nil || l.time < found.time) {
			found = l
		}
	}
	return found
}

// use notes that a label has found an event. It reports whether that is its first.
func (j *Join) use(l *heldLabel) (first bool) {
	j.state.Rate.Strangers = 0
	if first = !l.used; first {
		if l.used = true; !l.duplicate {
			j.held.used++
		}
	}
	return first
}

// closeWindow takes the next event, and gives it its label.
func (j *Join) closeWindow() Action {
	c, s := &j.events, &j.state
	id, at := c.head.ID, c.headTime
	if c.future.add(c.head.Time, c.arrived, j.now); c.restamped {
		s.Counts.Restamped++
	}
	if j.pop(c); at <= s.Dropped {
		s.Counts.Stale++
		return Action{Op: Continue}
	}
	c.time.add(at)
	if passed, unused := j.held.pass(c.time.value); passed {
		s.Rate.Silence, s.Rate.Heard, s.Rate.Strangers = 0, j.held.at(j.held.newest).time, s.Rate.Strangers+unused
	}
	if j.rereads.source == nil {
		j.trim()
	}

	l := j.find(id, at)
	matched := l != nil && l.time <= at+j.window
	if !matched && j.config.HasDefault && !j.config.Unguarded && s.Rate.outage() {
		if resumed := j.held.earliestAhead(); resumed > at+min(j.window, s.Counts.usualDelay()) {
			s.Outages, s.Rate.Silence = append(s.Outages, Span{at, resumed}), 0
		}
	}
	if len(s.Outages) > 0 && j.inOutage(at) {
		if s.Counts.InOutage++; l != nil {
			j.use(l)
		}
		return Action{Op: Continue}
	}
	if l == nil {
		if j.unlabelled.add(id, at); j.config.HasDefault && !j.config.Unguarded && s.Rate.estranged(j.config.Shards) {
			if n := len(s.Outages); n > 0 && s.Rate.Skipping {
				s.Outages[n-1].To = max(s.Outages[n-1].To, min(at, c.time.value+j.window)+1)
			} else {
				s.Outages = append(s.Outages, Span{at, at + 1})
			}
			s.Counts.InOutage, s.Rate.Skipping = s.Counts.InOutage+1, true
			return Action{Op: Continue}
		}
	}
	if s.Rate.add(matched, at, j.window); l != nil && j.use(l) {
		if s.Counts.addDelay(l.time - at); !matched {
			s.Counts.Late++
		}
	}
	if !matched {
		return Action{Op: Learn}
	}
	return Action{Learn, Label{l.kind, l.number}}
}

// Handled counts the event of a Learn action, unless the caller has rejected it.
// It was learned, or else skipped for lack of a label.
func (j *Join) Handled(a Action, learned bool) {
	switch counts := &j.state.Counts; {
	case !learned:
		counts.Unlabelled++
	case a.Label.Kind != 0:
		counts.Matched++
	default:
		counts.Defaulted++
	}
}

// Corrected counts a Correct action that was carried out.
func (j *Join) Corrected() {
	c := &j.state.Counts
	c.Corrected++
	c.Late = max(c.Late, c.Corrected) // after a restart, its label may not have been counted
}

// reread takes the next event of the second cursor, and looks for a label that came between the two windows.
func (j *Join) reread() Action {
	c, s := &j.rereads, &j.state
	id, at := c.head.ID, c.headTime
	if j.pop(c); at <= s.Dropped {
		return Action{Op: Continue}
	}
	c.time.add(at)
	j.trim()
	l := j.find(id, at)
	if l == nil || l.time <= at+j.window || l.time > at+j.lateWindow || j.inOutage(at) {
		return Action{Op: Continue}
	}
	if j.use(l) && !l.replayed { // a replayed one may have been counted
		s.Counts.Late++
		s.Counts.addDelay(l.time - at)
	}
	return Action{Correct, Label{l.kind, l.number}}
}

// inOutage reports whether the labels of an event at that time are missing. It forgets outages that are long past.
func (j *Join) inOutage(at int64) bool {
	s := &j.state
	s.Outages = slices.DeleteFunc(s.Outages, func(o Span) bool { return o.To < j.last().time.value-j.window })
	return slices.ContainsFunc(s.Outages, func(o Span) bool { return o.From <= at && at < o.To })
}

// trim keeps memory flat while a backlog is learned faster than the clock expires labels.
func (j *Join) trim() {
	if c := j.last(); j.held.behind() > j.spare && !c.unreachable {
		j.expire(c.time.value, j.spare)
	}
}

// expire drops the labels that no event from that time on can have, but for the last few.
func (j *Join) expire(from int64, keep int) {
	s := &j.state
	for j.held.behind() > keep && j.held.oldest().time < from-j.window {
		l := j.held.drop()
		if s.Dropped = max(s.Dropped, l.time); l.duplicate {
			continue
		}
		if s.Counts.Expired++; l.used {
			j.held.used--
			s.Counts.Claimed++
		} else if l.replayed && s.Used > 0 {
			s.Used--
			s.Counts.Claimed++
		}
	}
}
