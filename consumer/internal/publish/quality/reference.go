package quality

import "github.com/mirrorstream/mirrorstream/snapshot"

const (
	// referenceLag is how many events without a sign of bad data must follow a model
	// before others are measured against it. So small steps cannot add up unseen.
	referenceLag = 1000
	// A reference has up to referenceEvents or referenceBytes of records, and they are of use from minEvents.
	referenceEvents, referenceBytes, minEvents = 2000, 4 << 20, 200
	// matureEvents is the age at which a model is worth protecting.
	matureEvents = 500
	// negligibleShare is a share of a constant predictor's loss.
	negligibleShare = 1e-4
)

// reference is a model that the gate has passed, with the last records before it.
// One from an earlier process has no records.
type reference struct {
	model        *snapshot.Model
	records      [][]byte
	position     uint64
	drifts       bool    // the stream was a time series by then
	constantLoss float64 // on the recent events of that time
	followed     uint64  // by this many observed events
}

func (r *reference) modelOrNil() *snapshot.Model {
	if r == nil {
		return nil
	}
	return r.model
}

// negligible is a rise in loss that is only rounding.
func (r *reference) negligible() float64 { return negligibleShare * r.constantLoss }

// outOfSample reports whether the model's loss on the event at a position says something
// about that event. It does not if the event is being read again after a crash.
func (r *reference) outOfSample(position uint64) bool {
	return r != nil && r.model.Info().Events >= matureEvents && position > r.model.Info().Events
}

// follow counts an event after the model, and reports whether there have been enough.
func (r *reference) follow() bool {
	r.followed++
	return r.followed >= min(referenceLag, r.model.Info().Events/4)
}

// newest returns as many of the last records as a reference may keep, in a new list. It copies those that it takes.
func newest(old [][]byte, records []Record) [][]byte {
	count, bytes := 0, 0
	fits := func(record []byte) bool {
		if count == referenceEvents || bytes >= referenceBytes {
			return false
		}
		count, bytes = count+1, bytes+len(record)
		return true
	}
	firstNew, firstOld := len(records), len(old)
	for firstNew > 0 && fits(records[firstNew-1].Value) {
		firstNew--
	}
	for firstOld > 0 && fits(old[firstOld-1]) {
		firstOld--
	}
	all := append(make([][]byte, 0, count), old[firstOld:]...)
	for _, r := range Clone(records[firstNew:]) {
		all = append(all, r.Value)
	}
	return all
}
