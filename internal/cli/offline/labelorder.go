package offline

import (
	"cmp"
	"math/rand/v2"
	"strconv"

	"github.com/mirrorstream/mirrorstream/event"
)

// labelOrder finds out, in bounded memory, whether events are arranged by their
// labels. It looks at the input as a whole, so the runs and cycles of events in
// time order do not count.
type labelOrder struct {
	groups groups
	trend  trend
}

func newLabelOrder(multiclass bool) *labelOrder {
	return &labelOrder{
		groups: groups{multiclass: multiclass, byNumber: map[float64]*group{}, byText: map[string]*group{}},
		trend:  trend{stride: 1, random: rand.New(rand.NewPCG(0, 0))},
	}
}

func (o *labelOrder) add(label *event.Label) {
	o.groups.add(label)
	if label.Kind != event.LabelText {
		o.trend.add(label.Number)
	}
}

func (o *labelOrder) isSorted() bool { return o.groups.found() || o.trend.found() }

// groups cuts the input into stretches, each of which stands for one label, so
// that the most events match their stretch (the Viterbi algorithm). Each cut has
// a cost in events. The input is grouped if that gains half of what there is to
// gain over a single stretch.
type groups struct {
	multiclass bool
	byNumber   map[float64]*group
	byText     map[string]*group
	binary     [2]*group // those of 0 and 1, which spares most streams the map

	events, commonest, labels int64
	best                      [len(scales)]segmentation
}

// scales are the costs of a cut that are tried, with the most stretches per label
// that each may take. Short groups count only if they are few.
var scales = [...]struct{ cost, stretches int64 }{{4, 2}, {32, 8}, {256, 1 << 32}}

// maxGroups is the number of labels past which they are amounts, and left to the trend.
const maxGroups = 1 << 14

// group is a label, with the best segmentations that end in a stretch of it.
type group struct {
	events int64
	best   [len(scales)]segmentation
}

// segmentation scores the events that match their stretch, less the cost of the cuts.
type segmentation struct{ score, cuts int64 }

func (gs *groups) add(label *event.Label) {
	if gs.labels > maxGroups {
		return
	}
	g := gs.find(label)
	if g.events++; g.events == 1 {
		gs.labels++
	}
	gs.events, gs.commonest = gs.events+1, max(gs.commonest, g.events)
	for i := range scales {
		own, best := &g.best[i], &gs.best[i]
		if score := best.score - scales[i].cost; score > own.score {
			*own = segmentation{score, best.cuts + 1}
		}
		if own.score++; own.score > best.score {
			*best = *own
		}
	}
}

// find gives all spellings of a label the same group.
func (gs *groups) find(label *event.Label) *group {
	if label.Kind != event.LabelText {
		if bit := int(label.Number); !gs.multiclass && label.Number == float64(bit) && uint(bit+1) <= 2 {
			g := &gs.binary[(bit+1)/2]
			if *g == nil {
				*g = gs.findNumber(label.Number)
			}
			return *g
		}
		return gs.findNumber(label.Number)
	}
	g := gs.byText[string(label.Text)]
	if g == nil {
		g = new(group)
		if number, err := strconv.ParseFloat(string(label.Text), 64); err == nil {
			g = gs.findNumber(number)
		}
		gs.byText[string(label.Text)] = g
	}
	return g
}

func (gs *groups) findNumber(number float64) *group {
	if number == -1 && !gs.multiclass {
		number = 0
	}
	g := gs.byNumber[number]
	if g == nil {
		g = new(group)
		gs.byNumber[number] = g
	}
	return g
}

func (gs *groups) found() bool {
	if gs.labels < 2 || gs.labels > maxGroups {
		return false
	}
	for i, best := range gs.best {
		if best.cuts < scales[i].stretches*gs.labels && 2*(best.score-gs.commonest) >= gs.events-gs.commonest {
			return true
		}
	}
	return false
}

// trend keeps a sample of numeric labels, spread over the input, and sees whether
// those near each other mostly rise or mostly fall (a local Kendall's tau).
type trend struct {
	sample       []float64
	stride, skip int // the mean gap between sampled events, and what is left of this one
	random       *rand.Rand
}

const (
	trendSample = 4096
	// A label is compared with those in the eighth of the sample before it. That is far
	// enough to see through noise, and near enough for several sorted files in a row.
	trendWindows = 8
	trendTau     = 0.6 // four pairs in five agree
	// trendEvidence is the least number of sampled labels that differ from the commonest.
	trendEvidence = 20
)

func (t *trend) add(label float64) {
	if t.skip--; t.skip > 0 {
		return
	}
	if t.sample = append(t.sample, label); len(t.sample) == trendSample {
		for i := range trendSample / 2 {
			t.sample[i] = t.sample[2*i+t.random.IntN(2)]
		}
		t.sample, t.stride = t.sample[:trendSample/2], 2*t.stride
	}
	t.skip = 1 + t.random.IntN(2*t.stride-1) // even gaps could beat with a cycle
}

func (t *trend) found() bool {
	counts, commonest := map[float64]int{}, 0
	rise, unequal := 0, 0
	for i, label := range t.sample {
		counts[label]++
		commonest = max(commonest, counts[label])
		for _, earlier := range t.sample[max(i-len(t.sample)/trendWindows, 0):i] {
			sign := cmp.Compare(label, earlier)
			rise, unequal = rise+sign, unequal+sign*sign
		}
	}
	return len(t.sample)-commonest >= trendEvidence && float64(max(rise, -rise)) >= trendTau*float64(unequal)
}
