package offline

import (
	"context"
	"encoding/json"
	"log/slog"
	"os"
	"time"

	"github.com/mirrorstream/mirrorstream/event"
	"github.com/mirrorstream/mirrorstream/internal/config"
	"github.com/mirrorstream/mirrorstream/snapshot"
)

// Snapshot is `learner snapshot`.
type Snapshot struct {
	modelSource
	Top uint16 `placeholder:"N" help:"Show only the N fields that move scores most, and the N heaviest weights."`
}

// description is a model as JSON. A bias or weight is a number, or one per class.
type description struct {
	Version  uint64                 `json:"version"`
	Events   uint64                 `json:"events"`
	Created  time.Time              `json:"created"`
	Loss     string                 `json:"loss_function"`
	Quantile float64                `json:"quantile,omitempty"`
	Classes  []string               `json:"classes,omitempty"`
	Schema   event.Schema           `json:"schema,omitzero"`
	Features int                    `json:"features"`
	Bias     any                    `json:"bias"`
	Weights  map[string]any         `json:"weights,omitzero"`
	Fields   []snapshot.FieldEffect `json:"fields,omitzero"`
	Heaviest []snapshot.Weight      `json:"heaviest,omitzero"`
}

// Run prints the model as JSON: with every weight, or with the top fields and weights.
func (c Snapshot) Run(ctx context.Context, s config.Settings) error {
	m, err := c.load(ctx, s, nil)
	if err != nil {
		return err
	}
	info := m.Info()
	perClass := func(values []float64) any {
		if len(info.Classes) == 0 {
			return values[0]
		}
		return values
	}
	d := description{
		Version: info.Version, Events: info.Events, Created: info.Created.UTC(), Loss: info.Loss, Quantile: info.Quantile, Classes: info.Classes,
		Schema: info.Schema, Features: m.Len(), Bias: perClass(info.Bias), Heaviest: m.Heaviest(int(c.Top)),
	}
	if c.Top == 0 {
		d.Weights = make(map[string]any, d.Features)
		for name, weights := range m.All() {
			d.Weights[name] = perClass(weights)
		}
	} else if effects := m.Effects(); effects.Events > 0 {
		d.Fields = append([]snapshot.FieldEffect{}, effects.Fields[:min(int(c.Top), len(effects.Fields))]...)
	} else {
		slog.Warn("this model does not carry its fields' effects, so only its heaviest weights are shown, whose order depends on units; " +
			"a model that this release trains, or publishes after new events, has them")
	}
	out := json.NewEncoder(os.Stdout)
	out.SetIndent("", "  ")
	out.SetEscapeHTML(false)
	return out.Encode(d)
}
