package quality

import (
	"bufio"
	"bytes"
	"compress/gzip"
	"fmt"
	"math"
	"math/rand/v2"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/mirrorstream/mirrorstream/model"
)

// A law draws the label and the features of event t.
type law func(r *rand.Rand, t int) (label any, features string)

func (l law) draw(seed uint64, n int) [][]byte {
	r := rand.New(rand.NewPCG(seed, 7))
	records := make([][]byte, n)
	for t := range records {
		label, features := l(r, t)
		records[t] = fmt.Appendf(nil, `{"label":%v,"features":{%s}}`, label, features)
	}
	return records
}

// relabelled passes each label through change.
func (l law) relabelled(change func(label any) any) law {
	return func(r *rand.Rand, t int) (any, string) {
		label, features := l(r, t)
		return change(label), features
	}
}

func (l law) flipped() law { return l.relabelled(func(y any) any { return 1 - y.(int) }) }

func (l law) always(label any) law { return l.relabelled(func(any) any { return label }) }

// without drops the events of one label.
func (l law) without(dropped any) law {
	return func(r *rand.Rand, t int) (any, string) {
		for {
			if label, features := l(r, t); label != dropped {
				return label, features
			}
		}
	}
}

func coin(r *rand.Rand, odds float64) int {
	if r.Float64() < 1/(1+math.Exp(-odds)) {
		return 1
	}
	return 0
}

// inputs draws features, and returns their effect, whose deviation is about 2.
func inputs(r *rand.Rand) (effect float64, features string) {
	amount, age, site := 200*r.Float64(), 18+r.IntN(60), r.IntN(30)
	effect = (amount-100)/35 + float64(age-48)/20 + float64(site%3-1)
	return effect, fmt.Sprintf(`"amount":%.2f,"age":%d,"site":"s%d"`, amount, age, site)
}

func steady(l float64) func(*rand.Rand, int) float64 {
	return func(*rand.Rand, int) float64 { return l }
}

func trend(_ *rand.Rand, t int) float64 { return float64(t)/4000 - 3 }

func cycle(period float64) func(*rand.Rand, int) float64 {
	return func(_ *rand.Rand, t int) float64 { return 2 * math.Sin(2*math.Pi*float64(t)/period) }
}

// wander is a level that no feature shows, and that changes over about that many events.
func wander(events float64) func(*rand.Rand, int) float64 {
	var l float64
	return func(r *rand.Rand, t int) float64 {
		if t == 0 {
			l = 0
		}
		l += -l/events + 2*math.Sqrt(2/events)*r.NormFloat64()
		return l
	}
}

func binary(shift func(*rand.Rand, int) float64) law {
	return func(r *rand.Rand, t int) (any, string) {
		effect, features := inputs(r)
		return coin(r, effect+shift(r, t)), features
	}
}

func amounts(shift func(*rand.Rand, int) float64) law {
	return func(r *rand.Rand, t int) (any, string) {
		effect, features := inputs(r)
		return 50 + 10*(effect+shift(r, t)) + 5*r.NormFloat64(), features
	}
}

// counts have about that mean, and more variance than Poisson's.
func counts(mean float64, shift func(*rand.Rand, int) float64) law {
	return func(r *rand.Rand, t int) (any, string) {
		effect, features := inputs(r)
		return math.Floor(r.Float64() + mean*math.Exp((effect+shift(r, t))/3)*r.ExpFloat64()), features
	}
}

// inRuns keeps each label for a random time, with that mean.
func inRuns(mean float64) law {
	label := 0
	return func(r *rand.Rand, t int) (any, string) {
		if t == 0 || r.Float64() < 1/mean {
			label = min(t, 1-label)
		}
		return orders.without(1-label)(r, t)
	}
}

var (
	orders = binary(steady(-1))
	few    = binary(steady(-5))
	rare   = binary(steady(-7))
	prices = amounts(steady(0))

	chances law = func(r *rand.Rand, _ int) (any, string) {
		effect, features := inputs(r)
		return 1 / (1 + math.Exp(1-effect)), features
	}
	grades law = func(r *rand.Rand, _ int) (any, string) {
		effect, features := inputs(r)
		return fmt.Sprintf(`"%c"`, 'a'+coin(r, 2*effect-2)+coin(r, 2*effect+2)), features
	}
	// words has so many features that a model does far better on events that it has learned.
	words law = func(r *rand.Rand, _ int) (any, string) {
		effect, features := 0.0, make([]string, 20)
		for i := range features {
			word := int(math.Pow(20_000, r.Float64()))
			effect, features[i] = effect+1.5*math.Sin(float64(word*word)), fmt.Sprintf(`"w%d"`, word)
		}
		return coin(r, effect), `"w":[` + strings.Join(features, ",") + "]"
	}

	regression = model.Config{Loss: "squared"}
	poisson    = model.Config{Loss: "poisson"}
	upper      = model.Config{Loss: "quantile", Quantile: 0.95}
	classes    = model.Config{Classes: []string{"a", "b", "c"}}
)

// public returns the records of a public data set.
func public(t *testing.T, name string) (records [][]byte) {
	t.Helper()
	dir := os.Getenv("MIRRORSTREAM_DATA")
	if dir == "" {
		t.Skip("MIRRORSTREAM_DATA is not set")
	}
	file, err := os.Open(filepath.Join(dir, name+".jsonl.gz"))
	must(t, err)
	defer file.Close()
	unzipped, err := gzip.NewReader(file)
	must(t, err)
	lines := bufio.NewScanner(unzipped)
	for lines.Scan() {
		records = append(records, slices.Clone(lines.Bytes()))
	}
	must(t, lines.Err())
	return records
}

func positive(record []byte) bool { return bytes.HasPrefix(record, []byte(`{"label":1,`)) }

// flip returns binary events with the opposite labels.
func flip(records [][]byte) (flipped [][]byte) {
	for _, record := range records {
		_, rest, _ := bytes.Cut(record, []byte(","))
		flipped = append(flipped, fmt.Appendf(nil, `{"label":%t,%s`, !positive(record), rest))
	}
	return flipped
}

func must(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}
