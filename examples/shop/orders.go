package main

import (
	"encoding/base64"
	"fmt"
	"io"
	"math"
	"math/big"
	"math/rand/v2"
	"time"
)

const pastOrders, newOrders = 10_000, 2000

var opening = time.Date(2026, 3, 2, 0, 0, 0, 0, time.UTC)

type order struct {
	id, age           int
	cents             int64
	at                time.Time
	country, category string
	returned          bool
}

func happens(random *rand.Rand, logOdds float64) bool {
	return random.Float64() < 1/(1+math.Exp(-logOdds))
}

// orders come back more often if they are clothes or shoes, dear, from a young customer, or placed at night.
// Shoes of over 100 nearly always do, which a linear model cannot express.
func orders() []order {
	random, all := rand.New(rand.NewPCG(1, 2)), make([]order, pastOrders+newOrders)
	for i := range all {
		o := order{
			id: 1001 + i, age: 18 + random.IntN(55), cents: 500 + random.Int64N(19_500),
			at:       opening.Add(time.Duration(i)*7*time.Minute + time.Duration(random.IntN(400))*time.Second),
			country:  []string{"de", "fr", "pl"}[random.IntN(3)],
			category: []string{"books", "toys", "clothes", "shoes"}[random.IntN(4)],
		}
		logOdds := map[string]float64{"books": -3.5, "toys": -2.5, "clothes": 0, "shoes": -2}[o.category]
		logOdds += float64(o.cents-10_000)/20_000 + float64(40-o.age)/20
		if o.category == "shoes" && o.cents > 10_000 {
			logOdds += 4.5
		}
		if o.at.Hour() < 6 {
			logOdds++
		}
		o.returned = happens(random, logOdds)
		all[i] = o
	}
	return all
}

func writeOrders(w io.Writer, all []order) {
	row(w, "id,age,country,category,total,returned")
	for _, o := range all {
		row(w, "%d,%d,%s,%s,%.2f,%s", o.id, o.age, o.country, o.category, float64(o.cents)/100, map[bool]string{false: "no", true: "yes"}[o.returned])
	}
}

// writeChanges writes what Kafka Connect's JSON converter does, with the schema cut down to the fields that have a logical type.
func writeChanges(w io.Writer, all []order) {
	const schema = `{"type":"struct","fields":[{"field":"after","type":"struct","fields":[` +
		`{"field":"total","type":"bytes","name":"org.apache.kafka.connect.data.Decimal","parameters":{"scale":"2"}},` +
		`{"field":"created_at","type":"int64","name":"io.debezium.time.MicroTimestamp"}]}]}`
	change := func(op, before, after string) {
		row(w, `{"schema":%s,"payload":{"op":%q,"before":%s,"after":%s}}`, schema, op, before, after)
	}
	for _, o := range all {
		cents, age, reason := big.NewInt(o.cents), fmt.Sprint(o.age), "null"
		total := base64.StdEncoding.EncodeToString(cents.FillBytes(make([]byte, cents.BitLen()/8+1)))
		if o.id%9 == 0 {
			age = "null"
		}
		if o.returned {
			reason = []string{`"size"`, `"broken"`}[o.id%2]
		}
		fields := fmt.Sprintf(`{"id":%d,"created_at":%d,"age":%s,"country":%q,"category":%q,"total":%q,"returned":%t,"refund_reason":%s}`,
			o.id, o.at.UnixMicro(), age, o.country, o.category, total, o.returned, reason)
		if change("c", "null", fields); o.id%10 == 0 {
			change("u", fields, fields)
		} else if o.id%25 == 0 {
			change("d", fields, "null")
		}
	}
}
