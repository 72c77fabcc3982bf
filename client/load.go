package client

import (
	"github.com/mirrorstream/mirrorstream/internal/input/modelfile"
	"github.com/mirrorstream/mirrorstream/snapshot"
)

// LoadModel reads a model that `learner train --out` saved. It needs no Kafka, and
// refuses a file that is damaged or that this release would score wrongly.
func LoadModel(path string) (*snapshot.Model, error) { return modelfile.Load(path) }
