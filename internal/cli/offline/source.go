package offline

import (
	"context"
	"errors"
	"log/slog"

	"github.com/mirrorstream/mirrorstream/internal/config"
	"github.com/mirrorstream/mirrorstream/internal/input/datafile"
	"github.com/mirrorstream/mirrorstream/internal/input/modelfile"
	"github.com/mirrorstream/mirrorstream/internal/kafka"
	"github.com/mirrorstream/mirrorstream/internal/kafka/follow"
	"github.com/mirrorstream/mirrorstream/internal/retry"
	"github.com/mirrorstream/mirrorstream/snapshot"
)

// modelSource is where a command finds its model.
type modelSource struct {
	From string `placeholder:"MODEL" help:"A model saved by train --out, in place of the newest on the model topic."`
}

// load also tells the reader of files, which may be nil, what the model knows of them.
func (c modelSource) load(ctx context.Context, s config.Settings, files *datafile.Options) (*snapshot.Model, error) {
	var f modelfile.File
	var err error
	if c.From != "" {
		f, err = modelfile.Read(c.From)
	} else {
		f.Model, err = latest(ctx, s)
	}
	if err == nil && files != nil {
		files.Known, files.Labels = f.All(), new(f.Labels)
	}
	return f.Model, err
}

func latest(ctx context.Context, s config.Settings) (m *snapshot.Model, err error) {
	cluster, err := s.Kafka()
	if err != nil {
		return nil, err
	}
	defer cluster.Close()
	err = kafka.Briefly(ctx, func() (err error) {
		if m, err = follow.Latest(ctx, cluster, s.ModelTopic, s.Name); m != nil || errors.Is(err, follow.ErrNoModel) {
			return retry.Permanent(err)
		}
		return err
	})
	if m != nil && err != nil {
		slog.Warn("using an older model: " + err.Error())
		return m, nil
	}
	return m, err
}
