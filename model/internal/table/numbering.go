package table

// numbering holds, for each place of a row, the index + 1 of the feature that lay there at one moment,
// or 0 where a rebuild had left a gap. Its pages are filled as they are needed, so it takes no time to start.
type numbering struct {
	places int
	pages  []*[pageRows]uint32

	// As in the rebuild of that moment.
	kept           *subset
	moved, unmoved int
}

func (t *Table) numberPlaces() numbering {
	n := numbering{places: t.place(t.Len()), moved: t.Len(), kept: newSubset(0)}
	if r := t.rebuild; r != nil && r.moved < t.Len() {
		n.kept, n.moved, n.unmoved = r.kept, r.moved, r.unmoved
	}
	n.pages = make([]*[pageRows]uint32, n.places>>pageShift+1)
	return n
}

// at points to the number of one of the places, for reading and writing.
func (n *numbering) at(place int) *uint32 {
	page := n.pages[place>>pageShift]
	if page == nil {
		page = n.fill(place >> pageShift)
	}
	return &page[place&(pageRows-1)]
}

func (n *numbering) fill(page int) *[pageRows]uint32 {
	numbers := new([pageRows]uint32)
	for at := range numbers {
		if place := page<<pageShift + at; place < n.moved {
			numbers[at] = uint32(place + 1)
		} else if place >= n.unmoved && n.kept.has(place) {
			numbers[at] = uint32(n.kept.rank(place) + 1)
		}
	}
	n.pages[page] = numbers
	return numbers
}
