package timeorder

// heap has the partition with the earliest record first. It is not a
// container/heap, whose calls through an interface would come with every record.
type heap struct {
	items   []*partition
	records int64   // that they hold or have as backlog
	now     instant // of the last record taken
}

// reset empties the heap and starts its millisecond again. Each partition keeps
// its phase, or one with few records would never have its turn between resets.
func (h *heap) reset() {
	for _, p := range h.items {
		if p.at.ms == h.now.ms && p.step > 0 {
			p.phase = min(max((p.at.fraction-h.now.fraction)/p.step, 0), 1) - 0.5
		}
	}
	*h = heap{items: h.items[:0], now: instant{ms: h.now.ms}}
}

func (p *partition) before(q *partition) bool {
	if p.at.ms != q.at.ms {
		return p.at.ms < q.at.ms
	}
	return p.at.fraction < q.at.fraction || p.at.fraction == q.at.fraction && p.number < q.number
}

func (h *heap) push(p *partition) {
	h.items, h.records = append(h.items, p), h.records+int64(p.held)+p.backlog
	for i := len(h.items) - 1; i > 0 && p.before(h.items[(i-1)/2]); i = (i - 1) / 2 {
		h.items[i], h.items[(i-1)/2] = h.items[(i-1)/2], p
	}
}

func (h *heap) pop() {
	p, last := h.items[0], len(h.items)-1
	h.items[0], h.records = h.items[last], h.records-int64(p.held)-p.backlog
	h.items = h.items[:last]
	h.sink()
}

// sink moves the first partition to its place. While it stays the earliest,
// that takes two comparisons.
func (h *heap) sink() {
	items := h.items
	for i := 0; ; {
		child := 2*i + 1
		if child+1 < len(items) && items[child+1].before(items[child]) {
			child++
		}
		if child >= len(items) || !items[child].before(items[i]) {
			return
		}
		items[i], items[child], i = items[child], items[i], child
	}
}
