package table

import (
	"math"
	"math/rand/v2"
	"strconv"
	"testing"

	"github.com/mirrorstream/mirrorstream/event"
)

// fickle is an owner whose order of worth turns round with its basis.
type fickle struct {
	plainOwner
	basis *int
}

func (o fickle) Worth(dst, rows []float64, stride int) {
	for n := range dst {
		if dst[n] = rows[n*stride]; *o.basis%2 == 1 {
			dst[n] = 1 - dst[n]
		}
	}
}

type steadyFickle struct{ fickle }

func (o steadyFickle) WorthBasis() int { return *o.basis }

func TestTheSameFeaturesAreEvictedWithARankingAndWithout(t *testing.T) {
	const limit = 3 * leastRebuilt / 2
	r, basis, ranked, plain := rand.New(rand.NewPCG(1, 2)), new(int), New(1), New(1)
	ranked.SetOwner(steadyFickle{fickle{basis: basis}})
	plain.SetOwner(fickle{basis: basis})
	var whole, partial int // evictions, by how much was ranked
	for now := 1.0; now < 12_000; now++ {
		var s event.Sample
		for range 8 {
			s.Add(strconv.Itoa(r.IntN(4*limit)), r.Float64())
		}
		edited, worth := r.Float64(), r.Float64()
		for _, table := range []*Table{ranked, plain} {
			for _, term := range table.Gather(nil, &s, now) {
				*term.First = min(term.Value, 1)
			}
			table.Edit(int(edited * float64(table.Len())))[0] = worth
		}
		if r.IntN(150) == 0 {
			*basis++
		}
		if ranked.Len() > limit && ranked.ranking.ranked > limit-8 {
			whole++
		} else if ranked.Len() > limit {
			partial++
		}
		if evicted := ranked.Trim(limit, now); evicted != plain.Trim(limit, now) {
			t.Fatalf("event %g: %d features are left, and %d without a ranking", now, ranked.Len(), plain.Len())
		} else if evicted == 0 {
			continue
		}
		ranked.Settle()
		for i := range ranked.Len() {
			if string(ranked.Name(i)) != string(plain.Name(i)) {
				t.Fatalf("event %g: feature %d is %s, and %s without a ranking", now, i, ranked.Name(i), plain.Name(i))
			}
		}
	}
	if whole < 3 || partial < 2 {
		t.Errorf("%d evictions had a whole ranking, and %d a part", whole, partial)
	}
}

func TestAScreenAgreesWithUsefulness(t *testing.T) {
	r, p := rand.New(rand.NewPCG(1, 2)), new(rankingPage)
	extremes := []float64{0, 5e-324, 1e-300, 1, 1e300, math.MaxFloat64, math.Inf(1)}
	for range 5000 {
		now, bar := float64(r.Int64N(1<<r.IntN(52))), min(extremes[r.IntN(len(extremes))]*float64(1+r.IntN(3)), math.MaxFloat64)
		rows := 63 + r.IntN(2) // only 64 go to the assembly
		var wantBelow, wantTied uint64
		for n := range rows {
			idle := float64(r.Int64N(1 << r.IntN(52)))
			worth := bar * (idle + 1) * (1 + math.Ldexp(float64(r.IntN(3)-1), -r.IntN(40)-1)) // at the bar, or near it
			if r.IntN(4) == 0 {
				worth = extremes[r.IntN(len(extremes))]
			}
			p.set(n, worth, now-idle)
			wantBelow, wantTied = wantBelow|bit(usefulness(worth, idle) < bar)<<n, wantTied|bit(usefulness(worth, idle) == bar)<<n
		}
		if below, tied := newScreen(now, bar).compare(p, p, 0, rows); below != wantBelow || tied != wantTied {
			t.Fatalf("at event %g with the bar %g: %x below and %x tied, want %x and %x", now, bar, below, tied, wantBelow, wantTied)
		}
	}
}
