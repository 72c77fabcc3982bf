// Package modelfile keeps a model in a file, as the records that would publish it, and its learner's state.
// docs/internals/snapshots.md specifies the format.
package modelfile

import (
	"bytes"
	"encoding/binary"
	"encoding/json"
	"errors"
	"fmt"
	"hash/crc32"
	"io"
	"os"
	"path/filepath"
	"strconv"
	"time"

	"github.com/google/renameio/v2/maybe"

	"github.com/mirrorstream/mirrorstream/internal/chunk"
	"github.com/mirrorstream/mirrorstream/snapshot"
)

const (
	firstLine = "mirrorstream model 1\n"
	modelName = "model"
	// stateName is that of the records with the learner's state. They come first, and a reader
	// that does not know them passes over them, as it does over other models in a topic.
	stateName = "state"
	// labelsKey is that of a record with the Labels as JSON, which comes before the model too.
	labelsKey = "labels/1/0"
)

// Labels is the label column of the model's tables, and its positive value. A model's schema does not say, as a table's rows become standard events.
type Labels struct {
	Column   string `json:"column,omitempty"`
	Positive string `json:"positive,omitempty"`
}

// File is all that a file holds. One of the first release has only the model.
type File struct {
	*snapshot.Model
	State  [][]byte // the chunks of the learner's image
	Labels Labels
}

// CheckPath finds, before any learning, a path that Save could not write or that
// would replace one of the inputs.
func CheckPath(path string, inputs []string) error {
	existing, err := os.Stat(path)
	if err != nil {
		_, err := os.Stat(filepath.Dir(path))
		return err
	}
	if !existing.Mode().IsRegular() {
		return fmt.Errorf("%s is not a regular file", path)
	}
	for _, input := range inputs {
		if info, err := os.Stat(input); err == nil && os.SameFile(existing, info) {
			return fmt.Errorf("%s is also an input, which the model would replace", path)
		}
	}
	return nil
}

// Save writes the file whole or not at all, with the model as version 1. state is its learner's image, or nil.
func Save(path string, m *snapshot.Model, state io.Reader, labels Labels) (err error) {
	data := []byte(firstLine)
	add := func(key, value []byte) error {
		start := len(data)
		data = binary.BigEndian.AppendUint32(binary.BigEndian.AppendUint32(data, uint32(len(key))), uint32(len(value)))
		data = append(append(data, key...), value...)
		data = binary.BigEndian.AppendUint32(data, crc32.ChecksumIEEE(data[start:]))
		return nil
	}
	if labels != (Labels{}) {
		value, _ := json.Marshal(labels) // strings only
		_ = add([]byte(labelsKey), value)
	}
	if state != nil {
		err = addState(state, add)
	}
	if err == nil {
		_, err = snapshot.Encode(modelName, m.Versioned(1, time.Now()), nil, add)
	}
	if err == nil {
		err = maybe.WriteFile(path, data, 0o644)
	}
	if err != nil {
		return fmt.Errorf("save the model to %s: %w", path, err)
	}
	return nil
}

func addState(state io.Reader, add func(key, value []byte) error) error {
	number := -1
	w := chunk.Writer{Emit: func(value []byte) error {
		number++
		return add(chunk.Key(stateName, 1, number), value)
	}}
	if _, err := io.Copy(&w, state); err != nil {
		return err
	}
	return w.Emit(w.Rest())
}

// Load reads the model in a file that Save wrote.
func Load(path string) (*snapshot.Model, error) {
	f, err := Read(path)
	return f.Model, err
}

// Read reads the whole of such a file.
func Read(path string) (File, error) {
	data, err := os.ReadFile(path)
	if err != nil {
		return File{}, err
	}
	f, err := parse(data)
	if err != nil {
		return File{}, fmt.Errorf("%s: %w", path, err)
	}
	return f, nil
}

var errCutShort = errors.New("the saved model is cut short")

func parse(file []byte) (f File, err error) {
	data, ok := bytes.CutPrefix(file, []byte(firstLine))
	if !ok && bytes.HasPrefix(file, []byte("mirrorstream model ")) {
		return f, errors.New("the saved model has a newer format than this release reads, or was changed as if it were text")
	} else if !ok {
		return f, errors.New("not a model saved by `learner train --out`")
	}
	for assembler := snapshot.NewAssembler(modelName); f.Model == nil; {
		if len(data) < 8 {
			return f, errCutShort
		}
		keyEnd := 8 + int64(binary.BigEndian.Uint32(data))
		end := keyEnd + int64(binary.BigEndian.Uint32(data[4:]))
		if end+4 > int64(len(data)) {
			return f, errCutShort
		}
		if crc32.ChecksumIEEE(data[:end]) != binary.BigEndian.Uint32(data[end:]) {
			return f, errors.New("the saved model is corrupt: checksum mismatch")
		}
		if f.Model, err = assembler.Add(data[8:keyEnd], data[keyEnd:end]); err != nil {
			return f, err
		}
		if _, part, ok := chunk.ParseKey(stateName, data[8:keyEnd]); ok && part != strconv.Itoa(len(f.State)) {
			return f, errors.New("the saved model is corrupt: a part of its learner's state is missing")
		} else if ok {
			f.State = append(f.State, data[keyEnd:end])
		} else if string(data[8:keyEnd]) == labelsKey && json.Unmarshal(data[keyEnd:end], &f.Labels) != nil {
			return f, errors.New("the saved model is corrupt: its labels cannot be read")
		}
		data = data[end+4:]
	}
	if len(data) > 0 {
		return f, errors.New("the saved model is corrupt: bytes follow its end")
	}
	return f, nil
}
