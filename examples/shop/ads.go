package main

import (
	"io"
	"math/rand/v2"
	"slices"
	"time"
)

const timeLayout = "2006-01-02T15:04:05.000Z"

type impression struct {
	id, age        int
	ad, device     string
	shown, clicked time.Time // the latter is zero without a click
}

// impressions are clicked three seconds later on average. Each ad has its own appeal, and the young click more.
func impressions() []impression {
	random, all := rand.New(rand.NewPCG(3, 4)), make([]impression, 20_000)
	for i := range all {
		m := impression{
			id: 1 + i, age: 18 + random.IntN(55), shown: opening.Add(time.Duration(i) * 250 * time.Millisecond),
			ad:     []string{"boots", "coats", "novels", "puzzles"}[random.IntN(4)],
			device: []string{"phone", "desktop"}[random.IntN(2)],
		}
		if happens(random, map[string]float64{"boots": -1, "coats": -2, "novels": -3, "puzzles": -2.5}[m.ad]+float64(40-m.age)/25) {
			m.clicked = m.shown.Add(time.Duration(random.ExpFloat64() * float64(3*time.Second)))
		}
		all[i] = m
	}
	return all
}

func writeImpressions(w io.Writer) {
	row(w, "id,at,ad,device,age")
	for _, m := range impressions() {
		row(w, "%d,%s,%s,%s,%d", m.id, m.shown.Format(timeLayout), m.ad, m.device, m.age)
	}
}

func writeClicks(w io.Writer) {
	clicks := slices.DeleteFunc(impressions(), func(m impression) bool { return m.clicked.IsZero() })
	slices.SortFunc(clicks, func(a, b impression) int { return a.clicked.Compare(b.clicked) })
	row(w, "id,at")
	for _, m := range clicks {
		row(w, "%d,%s", m.id, m.clicked.Format(timeLayout))
	}
}
