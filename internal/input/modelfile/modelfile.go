// Package modelfile keeps a model in a file, as the records that would publish it, and its learner's state.
// docs/internals/snapshots.md specifies the format.
package modelfile

import (
	"bytes"
	"encoding/binary"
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
)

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
func Save(path string, m *snapshot.Model, state io.Reader) (err error) {
	data := []byte(firstLine)
	add := func(key, value []byte) error {
		start := len(data)
		data = binary.BigEndian.AppendUint32(binary.BigEndian.AppendUint32(data, uint32(len(key))), uint32(len(value)))
		data = append(append(data, key...), value...)
		data = binary.BigEndian.AppendUint32(data, crc32.ChecksumIEEE(data[start:]))
		return nil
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
	m, _, err := LoadWithState(path)
	return m, err
}

// LoadWithState also returns the chunks of the learner's image. A file of the first release has none.
func LoadWithState(path string) (m *snapshot.Model, state [][]byte, _ error) {
	data, err := os.ReadFile(path)
	if err != nil {
		return nil, nil, err
	}
	if m, state, err = parse(data); err != nil {
		return nil, nil, fmt.Errorf("%s: %w", path, err)
	}
	return m, state, nil
}

var errCutShort = errors.New("the saved model is cut short")

func parse(file []byte) (m *snapshot.Model, state [][]byte, err error) {
	data, ok := bytes.CutPrefix(file, []byte(firstLine))
	if !ok && bytes.HasPrefix(file, []byte("mirrorstream model ")) {
		return nil, nil, errors.New("the saved model has a newer format than this release reads, or was changed as if it were text")
	} else if !ok {
		return nil, nil, errors.New("not a model saved by `learner train --out`")
	}
	for assembler := snapshot.NewAssembler(modelName); m == nil; {
		if len(data) < 8 {
			return nil, nil, errCutShort
		}
		keyEnd := 8 + int64(binary.BigEndian.Uint32(data))
		end := keyEnd + int64(binary.BigEndian.Uint32(data[4:]))
		if end+4 > int64(len(data)) {
			return nil, nil, errCutShort
		}
		if crc32.ChecksumIEEE(data[:end]) != binary.BigEndian.Uint32(data[end:]) {
			return nil, nil, errors.New("the saved model is corrupt: checksum mismatch")
		}
		if m, err = assembler.Add(data[8:keyEnd], data[keyEnd:end]); err != nil {
			return nil, nil, err
		}
		if _, part, ok := chunk.ParseKey(stateName, data[8:keyEnd]); ok && part != strconv.Itoa(len(state)) {
			return nil, nil, errors.New("the saved model is corrupt: a part of its learner's state is missing")
		} else if ok {
			state = append(state, data[keyEnd:end])
		}
		data = data[end+4:]
	}
	if len(data) > 0 {
		return nil, nil, errors.New("the saved model is corrupt: bytes follow its end")
	}
	return m, state, nil
}
