package model

import (
	"encoding/binary"
	"encoding/json"
	"errors"

	"github.com/mirrorstream/mirrorstream/mirrordescent"
	"github.com/mirrorstream/mirrorstream/model/internal/num"
	"github.com/mirrorstream/mirrorstream/model/internal/table"
)

// The layout of an image is described in docs/internals/model-state.md.
const (
	imageMagic   = "MSLI"
	imageVersion = 2
)

// usualStateBytes holds a linear model's state but for its stale weights, so that writing it copies nothing twice.
const usualStateBytes = 512 << 10

// Image is a learner's whole state at the moment of [Learner.Freeze], as a
// stream for [Restore]. Learning may go on between reads: a row that is about to
// change goes into the stream out of turn, so the image holds only the rows
// that changed since the last read caught up, and no second model.
type Image struct{ stream *table.Image }

// Freeze returns an image of the state as it is now. The caller must close it.
// Only one image can be open, so Freeze closes the one before.
func (l *Learner) Freeze() *Image {
	settings, err := json.Marshal(l.config)
	head := num.Uncleared[byte](usualStateBytes + l.table.Stale.Bytes())[:0]
	head = binary.LittleEndian.AppendUint32(append(head, imageMagic...), imageVersion)
	head = append(binary.LittleEndian.AppendUint32(head, uint32(len(settings))), settings...)
	state := num.Codec{Data: append(head, 0, 0, 0, 0)} // its length comes first
	l.state(&state)
	binary.LittleEndian.PutUint32(state.Data[len(head):], uint32(len(state.Data)-len(head)-4))
	return &Image{l.table.Freeze(state.Data, errors.Join(err, state.Err))}
}

// Read implements [io.Reader]. It must not run during another call to the learner.
func (m *Image) Read(p []byte) (n int, err error) { return m.stream.Read(p) }

// Close ends the image and frees what it holds. It may be called again.
func (m *Image) Close() { m.stream.Close() }

// state passes everything but the table through the codec.
func (l *Learner) state(c *num.Codec) {
	c.Uint(&l.events)
	c.Uint(&l.evicted)
	random := l.sampler.State()
	c.Uint(&random)
	if c.Reading && c.Err == nil {
		l.sampler, c.Err = mirrordescent.NewSampler(l.config.BlockProbs, random)
	}
	l.importance.State(c)
	l.progress.State(c)
	l.method.State(c)
	if !c.Format1 {
		l.method.LocalState(c)
		l.table.Stale.State(c)
	}
	if l.forest != nil {
		l.forest.State(c)
	}
}
