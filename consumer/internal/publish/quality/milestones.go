package quality

// Milestones says when to show the gate a model between two publications. A backlog
// may bring good events and then bad ones within one interval, and followers should
// get a model that has learned the good ones. Each milestone is twice as far from the
// start as the last model shown, so their cost vanishes in a long run.
type Milestones struct {
	start, next uint64
	shown       uint64 // the events of the last model shown, plus one
}

const firstMilestone = 32

// NewMilestones counts from a model of that many events.
func NewMilestones(events uint64) *Milestones { return &Milestones{start: events, next: events} }

// Due reports whether a model of that many events is at a milestone.
func (m *Milestones) Due(events uint64) bool { return events >= m.next }

// Show notes that the gate gets a model of that many events. It reports false if it has had that one.
func (m *Milestones) Show(events uint64) bool {
	fresh := m.shown != events+1
	m.shown, m.next = events+1, events+max(events-m.start, firstMilestone)
	return fresh
}
