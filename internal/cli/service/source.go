package service

import (
	"log/slog"

	"github.com/mirrorstream/mirrorstream/client"
	"github.com/mirrorstream/mirrorstream/internal/config"
	"github.com/mirrorstream/mirrorstream/snapshot"
)

// modelSource is where a scorer gets its models.
type modelSource struct {
	From string `placeholder:"MODEL" help:"A model saved by train --out, in place of the newest on the model topic."`
}

// models is what a scorer needs of a client.Follower.
type models interface {
	Model() *snapshot.Model
	Err() error
	Close()
}

func (c modelSource) open(s config.Settings) (models, error) {
	if c.From == "" {
		return client.NewFollower(client.Config{Brokers: s.Brokers, Name: s.Name, ModelTopic: s.ModelTopic, Security: client.Security(s.Security)})
	}
	m, err := client.LoadModel(c.From)
	if err == nil {
		slog.Info("loaded a saved model", "file", c.From, "events", m.Info().Events, "created", m.Info().Created.UTC())
	}
	return saved{m}, err
}

// saved is a model that never changes.
type saved struct{ model *snapshot.Model }

func (s saved) Model() *snapshot.Model { return s.model }
func (saved) Err() error               { return nil }
func (saved) Close()                   {}
