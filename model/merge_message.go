package model

import (
	"encoding/binary"
	"errors"
	"iter"
	"math"
	"slices"

	"github.com/mirrorstream/mirrorstream/event"
)

// The layout of a message is described in docs/scaling.md.
const (
	contributionMagic = "MSLC"
	updateMagic       = "MSLU"
	messageVersion    = 2
)

// message is a contribution or an update: some rows, and the state beside them.
type message struct {
	events   uint64 // in the contribution, or in the merged model
	terms    uint64 // of a contribution's events
	method   method
	baseBias []float64 // of a contribution
	progress progress  // of the round's events

	// What decode fills in.
	names []byte
	ends  []uint32  // from 0
	rows  []byte    // in a contribution, each is followed by its base
	entry []float64 // the last of them that was loaded

	// What the adaptive method's check fills in.
	drift  lanes // see rowChange
	seated [maxSeats]feature
}

func (l *Learner) newMessage(events uint64) *message {
	noBias := make([]float64, len(l.method.biasNumbers()))
	return &message{events: events, method: l.method, baseBias: noBias, progress: progress{outputs: l.config.outputs()}}
}

func (m *message) len() int { return len(m.ends) - 1 }

func (m *message) name(n int) []byte { return m.names[m.ends[n]:m.ends[n+1]] }

// load returns a row, and its base if it has one, until the next call.
func (m *message) load(n int) []float64 {
	entry := m.entry
	data := m.rows[8*n*len(entry):][:8*len(entry)]
	for k := range entry {
		entry[k] = math.Float64frombits(binary.LittleEndian.Uint64(data[8*k : 8*k+8]))
	}
	return entry
}

// locate yields the number of each of the message's rows with its index in the table, where
// it is added if new, and is ready for writing. It finds many names at once, as for an event.
func (m *message) locate(t *table, now float64) iter.Seq2[int, int] {
	return func(yield func(n, i int) bool) {
		const batch = 64
		s, terms := event.Sample{Names: m.names}, []term(nil)
		for from := 0; from < m.len(); from += batch {
			s.Features = s.Features[:0]
			for n := from; n < min(from+batch, m.len()); n++ {
				s.Features = append(s.Features, event.Feature{Start: m.ends[n], End: m.ends[n+1], Value: 1})
			}
			terms = t.gather(terms, &s, now)
			for n := range s.Features {
				var i int
				if len(terms) == len(s.Features) {
					i = terms[n].index
				} else { // a name came twice
					i = t.find(m.name(from + n))
				}
				if t.stale.preserve(i); !yield(from+n, i) {
					return
				}
			}
		}
	}
}

func (m *message) state(c *codec) {
	c.uint(&m.events)
	c.uint(&m.terms)
	m.method.state(c)
	c.floats(m.baseBias)
	if c.reading { // it reads no more outcomes than it has room for
		m.progress.recent = make([]outcome, 0, recentEvents)
	}
	m.progress.state(c)
}

// encode returns the message with the given rows of the table, and with
// their bases if it is a shard's.
func (m *message) encode(magic string, t *table, rows []int) []byte {
	bases := t.fork
	c := codec{data: binary.LittleEndian.AppendUint32([]byte(magic), messageVersion)}
	m.state(&c)
	count, nameBytes, rowBytes := len(rows), 0, 8*m.method.width()
	c.int(&count, math.MaxInt32)
	if bases != nil {
		rowBytes *= 2
	}
	for _, i := range rows {
		nameBytes += len(t.name(i))
	}

	data := append(c.data, make([]byte, count*(4+rowBytes)+nameBytes)...)
	ends := data[len(c.data):]
	names := ends[4*count:][:0]
	numbers := ends[4*count+nameBytes:]
	put := func(row []float64) {
		for k, x := range row {
			binary.LittleEndian.PutUint64(numbers[8*k:], math.Float64bits(x))
		}
		numbers = numbers[8*len(row):]
	}
	for n, i := range rows {
		names = append(names, t.name(i)...)
		binary.LittleEndian.PutUint32(ends[4*n:], uint32(len(names)))
		if put(t.row(i)); bases != nil {
			put(bases.row(i))
		}
	}
	return data
}

// decode refuses a message that could leave the learner unsound. Like an image,
// a message has no checksum of its own.
func (l *Learner) decode(data []byte, magic string) (*message, error) {
	c := codec{data: data, reading: true}
	start := c.take(8)
	if start == nil || string(start[:4]) != magic {
		return nil, errors.New("it is something else")
	}
	version := binary.LittleEndian.Uint32(start[4:])
	if err := checkVersion(version, messageVersion); err != nil {
		return nil, err
	}
	c.first = version == 1
	m := l.newMessage(0)
	m.method = l.method.blank()
	m.state(&c)
	if m.events > 1<<52-l.events && magic == contributionMagic || m.events > 1<<52 {
		c.fail("%d events are more than can be numbered", m.events)
	}
	width := l.method.width()
	if magic == contributionMagic {
		width *= 2
	}

	var count int
	c.int(&count, len(c.data)/(4+8*width))
	ends := c.take(4 * count)
	m.ends = make([]uint32, 1+len(ends)/4)
	for n := range m.len() {
		m.ends[n+1] = binary.LittleEndian.Uint32(ends[4*n:])
	}
	m.names = c.data // with what follows, as finding a name reads ahead
	c.take(int(m.ends[m.len()]))
	if !slices.IsSorted(m.ends) || len(c.data) != 8*width*count {
		c.fail("its parts do not add up")
	}
	if c.err != nil {
		return nil, c.err
	}
	m.rows, m.entry = c.data, make([]float64, width)
	return m, l.method.check(m)
}
