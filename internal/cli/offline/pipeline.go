package offline

import (
	"runtime"
	"unsafe"

	"github.com/mirrorstream/mirrorstream/event"
	"github.com/mirrorstream/mirrorstream/internal/input/datafile"
)

const (
	// batchBytes of decoded events outweigh waking another core by far.
	batchBytes    = 512 << 10
	batchesInHand = 4
	// An event's names and features get this much of a batch's memory, or else memory of their own.
	slotNames, slotFeatures = 64 << 10, 4 << 10
	featureBytes            = int(unsafe.Sizeof(event.Feature{}))
)

// pipeline decodes records on its caller's goroutine, and has another learn them in order. Outcomes come
// back a fixed number of batches later, so neither the model nor the log depends on timing.
type pipeline struct {
	decoder *event.Decoder
	// learn runs on the other goroutine. What it uses may be touched only after a flush.
	learn func(*event.Sample) error
	// done gets each record with the error of decoding or learning it. Its own error ends the pass.
	done     func(datafile.Record, *event.Sample, error) error
	needData bool // done looks at a record's data

	sample      event.Sample // with one core, which needs no batches
	open        *batch
	sent        int
	todo, taken chan *batch
}

type batch struct {
	records  []datafile.Record
	slots    []slot
	bytes    int
	names    []byte // memory that the slots share
	features []event.Feature
}

type slot struct {
	event.Sample
	err error
}

// start must be followed by stop.
func (p *pipeline) start() {
	if runtime.GOMAXPROCS(0) == 1 {
		return
	}
	p.open, p.todo, p.taken = new(batch), make(chan *batch, batchesInHand), make(chan *batch, batchesInHand)
	go func() {
		defer close(p.taken)
		for b := range p.todo {
			for i := range b.slots {
				if s := &b.slots[i]; s.err == nil {
					if err := p.learn(&s.Sample); err != nil { // a write would take the memory from the other core
						s.err = err
					}
				}
			}
			p.taken <- b
		}
	}()
}

func (p *pipeline) stop() {
	if p.open != nil {
		close(p.todo)
		for range p.taken { //nolint:revive // until the goroutine has ended
		}
	}
}

func (p *pipeline) add(r datafile.Record) (err error) {
	if p.open == nil {
		if err = p.decoder.Decode(r.Data, &p.sample); err == nil {
			err = p.learn(&p.sample)
		}
		return p.done(r, &p.sample, err)
	}
	if p.open.add(p.decoder, &r, p.needData); p.open.bytes < batchBytes {
		return nil
	}
	p.todo <- p.open
	if p.sent++; p.sent < batchesInHand {
		p.open = new(batch)
		return nil
	}
	return p.retire()
}

// flush returns when done has had every record.
func (p *pipeline) flush() (err error) {
	if p.open != nil {
		p.todo <- p.open
		for p.sent++; p.sent > 0 && err == nil; {
			err = p.retire()
		}
	}
	return err
}

// retire awaits the oldest batch, and makes it the open one.
func (p *pipeline) retire() (err error) {
	b := <-p.taken
	for i := 0; i < len(b.slots) && err == nil; i++ {
		err = p.done(b.records[i], &b.slots[i].Sample, b.slots[i].err)
	}
	if b.bytes > 2*batchBytes { // or its slots would hold on to outsize events
		*b = batch{}
	}
	b.records, b.slots, b.bytes, b.names, b.features = b.records[:0], b.slots[:0], 0, b.names[:0], b.features[:0]
	p.open, p.sent = b, p.sent-1
	return err
}

// add decodes a record into the memory right after the last one's, so that the other core reads front to back.
func (b *batch) add(d *event.Decoder, r *datafile.Record, keepData bool) {
	if b.names == nil {
		b.names, b.features = make([]byte, 0, batchBytes+slotNames), make([]event.Feature, 0, batchBytes/featureBytes+slotFeatures)
	}
	if len(b.slots) == cap(b.slots) {
		b.slots = append(b.slots, slot{})[:len(b.slots)]
	}
	b.slots = b.slots[:len(b.slots)+1]
	s, names, features := &b.slots[len(b.slots)-1], len(b.names), len(b.features)
	s.Names, s.Features = b.names[names:names:names+slotNames], b.features[features:features:features+slotFeatures]
	s.err = d.Decode(r.Data, &s.Sample)
	data := len(s.Names)
	if keepData {
		s.Names = append(s.Names, r.Data...)
	}
	r.Data = s.Names[data:]
	b.records = append(b.records, *r)

	namesSize, count := len(s.Names), len(s.Features)
	if cap(s.Names) == slotNames {
		b.names = b.names[:names+namesSize]
	} else {
		namesSize = cap(s.Names)
	}
	if cap(s.Features) == slotFeatures {
		b.features = b.features[:features+count]
	} else {
		count = cap(s.Features)
	}
	b.bytes += namesSize + count*featureBytes + len(s.Label.Text) + int(unsafe.Sizeof(*s)+unsafe.Sizeof(*r))
}
