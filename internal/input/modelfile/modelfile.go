// Package modelfile keeps a model in a file, as the records that would publish it.
// docs/snapshots.md specifies the format.
package modelfile

import (
	"bytes"
	"encoding/binary"
	"errors"
	"fmt"
	"hash/crc32"
	"os"
	"path/filepath"
	"time"

	"github.com/google/renameio/v2/maybe"

	"github.com/mirrorstream/mirrorstream/snapshot"
)

const (
	firstLine = "mirrorstream model 1\n"
	modelName = "model"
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

// Save writes the file whole or not at all, with the model as version 1.
func Save(path string, m *snapshot.Model) error {
	data := []byte(firstLine)
	_, err := snapshot.Encode(modelName, m.Versioned(1, time.Now()), nil, func(key, value []byte) error {
		start := len(data)
		data = binary.BigEndian.AppendUint32(binary.BigEndian.AppendUint32(data, uint32(len(key))), uint32(len(value)))
		data = append(append(data, key...), value...)
		data = binary.BigEndian.AppendUint32(data, crc32.ChecksumIEEE(data[start:]))
		return nil
	})
	if err == nil {
		err = maybe.WriteFile(path, data, 0o644)
	}
	if err != nil {
		return fmt.Errorf("save the model to %s: %w", path, err)
	}
	return nil
}

// Load reads a file that Save wrote.
func Load(path string) (*snapshot.Model, error) {
	data, err := os.ReadFile(path)
	if err != nil {
		return nil, err
	}
	m, err := parse(data)
	if err != nil {
		return nil, fmt.Errorf("%s: %w", path, err)
	}
	return m, nil
}

var errCutShort = errors.New("the saved model is cut short")

func parse(file []byte) (m *snapshot.Model, err error) {
	data, ok := bytes.CutPrefix(file, []byte(firstLine))
	if !ok && bytes.HasPrefix(file, []byte("mirrorstream model ")) {
		return nil, errors.New("the saved model has a newer format than this release reads, or was changed as if it were text")
	} else if !ok {
		return nil, errors.New("not a model saved by `learner train --out`")
	}
	for assembler := snapshot.NewAssembler(modelName); m == nil; {
		if len(data) < 8 {
			return nil, errCutShort
		}
		keyEnd := 8 + int64(binary.BigEndian.Uint32(data))
		end := keyEnd + int64(binary.BigEndian.Uint32(data[4:]))
		if end+4 > int64(len(data)) {
			return nil, errCutShort
		}
		if crc32.ChecksumIEEE(data[:end]) != binary.BigEndian.Uint32(data[end:]) {
			return nil, errors.New("the saved model is corrupt: checksum mismatch")
		}
		if m, err = assembler.Add(data[8:keyEnd], data[keyEnd:end]); err != nil {
			return nil, err
		}
		data = data[end+4:]
	}
	if len(data) > 0 {
		return nil, errors.New("the saved model is corrupt: bytes follow its end")
	}
	return m, nil
}
