// Package clicks generates ad impressions whose true click probability is known.
// The features are raw, as an app would send them: ages, prices and names.
package clicks

import (
	"math"
	"math/rand/v2"
	"strconv"

	"github.com/mirrorstream/mirrorstream/event"
)

// category is a field whose values each shift the log-odds of a click.
type category struct {
	field   string
	values  []string
	effects []float64
}

// Stream is an endless series of events.
type Stream struct {
	random     *rand.Rand
	categories []category
}

// New returns a stream. The seed picks the events; every stream follows one law.
func New(seed uint64) *Stream {
	law := rand.New(rand.NewPCG(1, 1))
	s := &Stream{random: rand.New(rand.NewPCG(seed, 2))}
	add := func(field string, spread float64, values ...string) {
		c := category{field: field, values: values}
		for range values {
			c.effects = append(c.effects, spread*law.NormFloat64())
		}
		s.categories = append(s.categories, c)
	}
	add("device", 0.4, "phone", "desktop", "tablet")
	add("country", 0.4, "us", "de", "br", "in", "jp", "fr", "ng", "se")
	add("site", 0.8, numbered("site", 60)...)
	add("ad", 0.9, numbered("ad", 400)...)
	return s
}

func numbered(prefix string, n int) (names []string) {
	for i := range n {
		names = append(names, prefix+"-"+strconv.Itoa(i))
	}
	return names
}

// Next returns an event and the probability with which it was a click.
func (s *Stream) Next() (event.Event, float64) {
	age := 18 + s.random.IntN(60)
	cents := math.Round(2500 * math.Exp(0.7*s.random.NormFloat64()))
	member := s.random.IntN(4) == 0
	features := map[string]any{"age": age, "price_cents": cents, "member": member}
	odds := 0.5 - 0.025*float64(age) - cents/5000
	if member {
		odds += 0.8
	}
	for _, c := range s.categories {
		u := s.random.Float64()
		i := int(u * u * float64(len(c.values))) // a few values are common and many rare
		features[c.field], odds = c.values[i], odds+c.effects[i]
	}
	p := 1 / (1 + math.Exp(-odds))
	return event.Event{Label: s.random.Float64() < p, Features: features}, p
}

// Each hands on encoded events until each fails.
func (s *Stream) Each(each func(record []byte) error) error {
	for {
		e, _ := s.Next()
		record, err := e.Marshal()
		if err == nil {
			err = each(record)
		}
		if err != nil {
			return err
		}
	}
}
