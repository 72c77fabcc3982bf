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
	num.GetFloats(m.entry, m.rows[8*n*len(m.entry):])
	return m.entry
}

// KeepLoaded leaves the row that load last returned as it is from now on.
func (m *Message) KeepLoaded() { m.entry = slices.Clone(m.entry) }

// Locate yields the number of each of the message's rows with its index in the table, where
// it is added if new, and is ready for writing. It finds many names at once, as for an event.
func (m *Message) Locate(t *table.Table, now float64) iter.Seq2[int, int] {
	return func(yield func(n, i int) bool) {
		const batch = 64
		s, terms := event.Sample{Names: m.names}, []table.Term(nil)
		if t.Stale.Due != 0 {
			t.Stale.MakeRoom(m.Len())
		}
		for from := 0; from < m.Len(); from += batch {
			s.Features = s.Features[:0]
			for n := from; n < min(from+batch, m.Len()); n++ {
				s.Features = append(s.Features, event.Feature{Start: m.ends[n], End: m.ends[n+1], Value: 1})
			}
			terms = t.Gather(terms, &s, now)
			for n := range s.Features {
				var i int
				if len(terms) == len(s.Features) {
					i = terms[n].Index
				} else { // a name came twice
					i = t.Find(m.Name(from + n))
				}
				if t.Stale.Preserve(i); !yield(from+n, i) {
					return
				}
			}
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

// Encode returns the message with the given rows of the table. If that is a shard's, each is
// followed by its base, and then becomes its base.
func (m *Message) Encode(magic string, t *table.Table, rows []int) []byte {
	c := num.Codec{Data: binary.LittleEndian.AppendUint32([]byte(magic), MessageVersion)}
	m.state(&c)
	count, nameBytes, rowBytes := len(rows), 0, 8*t.Owner.Width()
	c.Int(&count, math.MaxInt32)
	if t.HasBases {
		rowBytes *= 2
	}
	for _, i := range rows {
		nameBytes += len(t.Name(i))
	}

	data := append(c.Data, make([]byte, count*(4+rowBytes)+nameBytes)...)
	ends := data[len(c.Data):]
	names := ends[4*count:][:0]
	numbers := ends[4*count+nameBytes:]
	for n, i := range rows {
		names = append(names, t.Name(i)...)
		binary.LittleEndian.PutUint32(ends[4*n:], uint32(len(names)))
		row := t.Row(i)
		if numbers = numbers[num.PutFloats(numbers, row):]; t.HasBases {
			base := t.Base(i)
			numbers = numbers[num.PutFloats(numbers, base):]
			copy(base, row)
		}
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
