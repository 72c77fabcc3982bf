package method

import (
	"encoding/binary"
	"errors"
	"iter"
	"math"
	"slices"

	"github.com/mirrorstream/mirrorstream/event"
	"github.com/mirrorstream/mirrorstream/model/internal/metrics"
	"github.com/mirrorstream/mirrorstream/model/internal/num"
	"github.com/mirrorstream/mirrorstream/model/internal/table"
)

// The layout of a message is described in docs/internals/shards.md.
const (
	DeltaMagic     = "MSLC"
	UpdateMagic    = "MSLU"
	MessageVersion = 2
)

// MaxEvents is how many events a float64 can number.
const MaxEvents = 1 << 52

// Message is a worker's delta or the merger's update: some rows, and the state beside them.
type Message struct {
	Events   uint64 // in the delta, or in the merged model
	Terms    uint64 // of a delta's events
	Sender   Stateful
	BaseBias []float64        // of a delta
	Progress metrics.Progress // of the round's events

	// What decode fills in.
	names []byte
	ends  []uint32  // from 0
	rows  []byte    // in a delta, each is followed by its base
	entry []float64 // the last of them that was loaded
}

// NewMessage returns one with the sender's state, and no events in its progress.
func NewMessage(sender Method, outputs int, events uint64) *Message {
	noBias := make([]float64, len(sender.BiasNumbers()))
	return &Message{Events: events, Sender: sender, BaseBias: noBias, Progress: metrics.New(nil, outputs)}
}

// Len is the number of rows.
func (m *Message) Len() int { return len(m.ends) - 1 }

// Name returns a row's feature.
func (m *Message) Name(n int) []byte { return m.names[m.ends[n]:m.ends[n+1]] }

// Load returns a row, and its base if it has one, until the next call.
func (m *Message) Load(n int) []float64 {
	m.LoadInto(m.entry, n)
	return m.entry
}

// LoadInto is Load into other memory.
func (m *Message) LoadInto(dst []float64, n int) { num.GetFloats(dst, m.rows[8*n*len(m.entry):]) }

// KeepLoaded leaves the row that load last returned as it is from now on.
func (m *Message) KeepLoaded() { m.entry = slices.Clone(m.entry) }

// Locate yields the number of each of the message's rows with its feature in the table, where
// it is added if new, and is ready for writing. It finds many names at once, as for an event.
func (m *Message) Locate(t *table.Table, now float64) iter.Seq2[int, *table.Term] {
	return func(yield func(int, *table.Term) bool) {
		const batch = 64
		s, terms := event.Sample{Names: m.names, Features: make([]event.Feature, batch)}, []table.Term(nil)
		if t.Stale.Due != 0 {
			t.Stale.MakeRoom(m.Len())
		}
		for from, size := 0, batch; from < m.Len(); {
			s.Features = s.Features[:min(size, m.Len()-from)]
			for n := range s.Features {
				s.Features[n] = event.Feature{Start: m.ends[from+n], End: m.ends[from+n+1], Value: 1}
			}
			if m.Len() > t.Len()/8 { // a rebuild would make every name slower, and save little of this pause
				t.Settle()
			}
			if terms = t.Gather(terms, &s, now); len(terms) < len(s.Features) { // a name came twice
				size = 1
				continue
			}
			t.Stale.PreserveAll(terms)
			for n := range terms {
				if !yield(from+n, &terms[n]) {
					return
				}
			}
			from += len(terms)
		}
	}
}

func (m *Message) state(c *num.Codec) {
	c.Uint(&m.Events)
	c.Uint(&m.Terms)
	m.Sender.State(c)
	c.Floats(m.BaseBias)
	m.Progress.State(c)
}

// Encode returns the message with some rows of the table. If that is a shard's, it has those of them
// that differ from their bases. Each is followed by its base, and then becomes its base.
func (m *Message) Encode(magic string, t *table.Table, rows *table.Set) []byte {
	head := num.Codec{Data: binary.LittleEndian.AppendUint32([]byte(magic), MessageVersion)}
	m.state(&head)
	rowBytes, sender := 8*t.Owner.Width(), t.Owner.(Merging)
	if t.HasBases {
		rowBytes *= 2
	}
	count, nameBytes := 0, 0
	for i := range rows.All {
		count, nameBytes = count+1, nameBytes+len(t.Name(i))
	}

	// The rows go first, behind room for all their names, as only reading them shows which are left out.
	front := len(head.Data) + 8 + 4*count + nameBytes
	data := num.Uncleared[byte](front + count*rowBytes)
	end := front
	for i := range rows.All {
		row := t.Row(i)
		if !t.HasBases {
			end += num.PutFloats(data[end:], row)
		} else if base := t.Base(i); sender.Differs(row, base) {
			end += num.PutFloats(data[end:], row)
			end += num.PutFloats(data[end:], base)
			copy(base, row)
		} else {
			rows.Remove(i)
			count, nameBytes = count-1, nameBytes-len(t.Name(i))
		}
	}
	head.Int(&count, math.MaxInt32)
	data = data[front-nameBytes-4*count-len(head.Data) : end : end]
	ends := data[copy(data, head.Data):]
	names := ends[4*count:][:0]
	for i := range rows.All {
		names = append(names, t.Name(i)...)
		binary.LittleEndian.PutUint32(ends, uint32(len(names)))
		ends = ends[4:]
	}
	return data
}

// Decode refuses a message that could leave the learner unsound. Like an image,
// a message has no checksum of its own.
func Decode(data []byte, magic string, receiver Method, outputs int) (*Message, error) {
	c := num.Codec{Data: data, Reading: true}
	start := c.Take(8)
	if start == nil || string(start[:4]) != magic {
		return nil, errors.New("it is something else")
	}
	version := binary.LittleEndian.Uint32(start[4:])
	if err := num.CheckVersion(version, MessageVersion); err != nil {
		return nil, err
	}
	c.Format1 = version == 1
	m := NewMessage(receiver, outputs, 0)
	m.Sender = receiver.Blank()
	m.state(&c)
	if m.Events > MaxEvents {
		c.Fail("%d events are more than can be numbered", m.Events)
	}
	width := receiver.Width()
	if magic == DeltaMagic {
		width *= 2
	}

	var count int
	c.Int(&count, len(c.Data)/(4+8*width))
	ends := c.Take(4 * count)
	m.ends = make([]uint32, 1+len(ends)/4)
	for n := range m.Len() {
		m.ends[n+1] = binary.LittleEndian.Uint32(ends[4*n:])
	}
	m.names = c.Data // with what follows, as finding a name reads ahead
	c.Take(int(m.ends[m.Len()]))
	if !slices.IsSorted(m.ends) || len(c.Data) != 8*width*count {
		c.Fail("its parts do not add up")
	}
	if c.Err != nil {
		return nil, c.Err
	}
	m.rows, m.entry = c.Data, make([]float64, width)
	return m, receiver.Check(m)
}
