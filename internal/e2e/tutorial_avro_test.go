//go:build unix

package e2e

import (
	"encoding/csv"
	"math/big"
	"strconv"
	"strings"

	"github.com/twmb/avro"

	"github.com/mirrorstream/mirrorstream/internal/registry/registrytest"
)

const registryInPages = "http://localhost:8081"

// giveAvroTopic sets up what a page takes the reader to have: a schema registry, and the shop's orders as the Avro topic "sales".
func (r *reader) giveAvroTopic() {
	const text = `{"type":"record","name":"Order","fields":[{"name":"id","type":"long"},{"name":"age","type":["null","int"]},
		{"name":"country","type":"string"},{"name":"category","type":"string"},
		{"name":"total","type":{"type":"bytes","logicalType":"decimal","precision":9,"scale":2}},
		{"name":"status","type":{"type":"enum","name":"Status","symbols":["KEPT","SENT_BACK"]}}]}`
	registry := registrytest.New()
	r.t.Cleanup(registry.Close)
	r.addresses = append(r.addresses, registryInPages, registry.URL)
	id, schema := registry.Add(registrytest.Schema{Schema: text}), avro.MustParse(text)

	orders, _ := r.enter("go run ./examples/shop orders")
	rows, err := csv.NewReader(strings.NewReader(orders)).ReadAll()
	must(r.t, err)
	var records [][]byte
	for _, row := range rows[1:] {
		number, _ := strconv.Atoi(row[0])
		age, _ := strconv.Atoi(row[1])
		total, _ := new(big.Rat).SetString(row[4])
		record, err := schema.AppendEncode(id.Frame(), map[string]any{
			"id": number, "age": age, "country": row[2], "category": row[3], "total": total,
			"status": map[string]string{"no": "KEPT", "yes": "SENT_BACK"}[row[5]],
		})
		must(r.t, err)
		records = append(records, record)
	}
	_, err = r.cluster.Admin(r.t).CreateTopic(r.t.Context(), 1, 1, nil, "sales")
	must(r.t, err)
	r.cluster.Produce(r.t, "sales", 0, records...)
}
