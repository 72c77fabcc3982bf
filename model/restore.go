package model

import (
	"bufio"
	"bytes"
	"encoding/binary"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"math"
	"reflect"
	"slices"
)

// ErrSettingsChanged marks an image that is sound but was learned under
// settings that give its state another meaning.
var ErrSettingsChanged = errors.New("settings changed since the state was saved")

// Restore returns the learner that an [Image] was taken from, under the given
// settings, and reads r to its end. MaxFeatures, ClassWeights, HuberDelta, Horizon
// and the way the Schema finds features and weights may differ from the stored
// settings; any other difference is an [ErrSettingsChanged] that names it.
//
// An image has no checksum of its own: Restore refuses state that could not be
// learned from, but cannot notice every flipped bit.
func Restore(r io.Reader, c Config) (*Learner, error) {
	l, err := New(c)
	if err != nil {
		return nil, err
	}
	r = bufio.NewReaderSize(r, imageChunk)
	stored, version, err := readSettings(r)
	if err != nil {
		return nil, fmt.Errorf("read model image: %w", err)
	}
	if err := checkChanges(&stored, &l.config); err != nil {
		return nil, err
	}
	if err := l.readState(r, version); err != nil {
		return nil, fmt.Errorf("read model image: %w", err)
	}
	if stored.Horizon != l.config.Horizon {
		l.table.stale.forget()
	}
	l.evictIfFull()
	return l, nil
}

func checkChanges(was, is *Config) error {
	var changes []error
	for _, s := range []struct {
		name    string
		was, is any
	}{
		{"METHOD", was.Method, is.Method},
		{"LOSS", was.Loss, is.Loss},
		{"CLASSES", fmt.Sprintf("%q", was.Classes), fmt.Sprintf("%q", is.Classes)},
		{"STEP_RULE", was.StepRule, is.StepRule},
		{"LAMBDA", was.Lambda, is.Lambda},
		{"ETA0", was.Eta0, is.Eta0},
		{"HARMONIC_B", was.HarmonicB, is.HarmonicB},
		{"BLOCKS", was.Blocks, is.Blocks},
		{"BLOCK_PROBS", was.BlockProbs, is.BlockProbs},
		{"SEED", was.Seed, is.Seed},
		{"MIRROR_MAP", was.MirrorMap, is.MirrorMap},
		{"SET", was.Set, is.Set},
		{"RADIUS", was.Radius, is.Radius},
		{"HYPENTROPY_DELTA", was.HypentropyDelta, is.HypentropyDelta},
		{"MAX_FEATURE_NORM", was.MaxFeatureNorm, is.MaxFeatureNorm},
		{"BIAS", !was.NoBias, !is.NoBias},
		{"POSITIVE_LABEL", fmt.Sprintf("%q", was.Schema.Positive), fmt.Sprintf("%q", is.Schema.Positive)},
	} {
		if !reflect.DeepEqual(s.was, s.is) {
			changes = append(changes, settingError(s.name, "was %v and is %v", s.was, s.is))
		}
	}
	if len(changes) > 0 {
		return fmt.Errorf("%w: %w", ErrSettingsChanged, errors.Join(changes...))
	}
	return nil
}

// readSettings reads the start of an image.
func readSettings(r io.Reader) (c Config, version uint32, err error) {
	start, err := readBytes(r, len(imageMagic)+4)
	if err != nil {
		return c, 0, err
	}
	number, ok := bytes.CutPrefix(start, []byte(imageMagic))
	if !ok {
		return c, 0, errors.New("not a model image")
	}
	version = binary.LittleEndian.Uint32(number)
	if err := checkVersion(version, imageVersion); err != nil {
		return c, 0, err
	}
	settings, err := readSection(r, 1)
	if err != nil {
		return c, 0, err
	}
	return c, version, json.Unmarshal(settings, &c)
}

func checkVersion(version, newest uint32) error {
	if version < 1 || version > newest {
		return fmt.Errorf("format version %d is unknown to this build, which reads 1 to %d", version, newest)
	}
	return nil
}

func (l *Learner) readState(r io.Reader, version uint32) error {
	data, err := readSection(r, 1)
	if err != nil {
		return err
	}
	c := codec{data: data, reading: true, first: version == 1}
	if l.state(&c); len(c.data) > 0 {
		c.fail("state has %d bytes too many", len(c.data))
	}
	if l.events > 1<<52 {
		c.fail("%d events are more than can be numbered", l.events)
	}
	if c.err != nil {
		return c.err
	}
	if err := l.table.readNames(r); err != nil {
		return err
	}
	if len(l.table.stale.slots) > l.table.len() {
		return errors.New("a stale weight has no feature")
	}
	if err := l.table.readRows(r, float64(l.events)); err != nil {
		return err
	}
	switch _, err := io.ReadFull(r, make([]byte, 1)); {
	case err == nil:
		return errors.New("bytes follow the last row")
	case !errors.Is(err, io.EOF):
		return err
	}
	return l.method.restored()
}

func (t *table) readNames(r io.Reader) error {
	ends, err := readSection(r, 4)
	if err != nil || len(ends) == 0 {
		return err
	}
	names, err := readBytes(r, int(binary.LittleEndian.Uint32(ends[len(ends)-4:])))
	if err != nil {
		return err
	}
	t.names, t.bounds = make([]byte, 0, len(names)+nameChunk), make([]uint32, 1, 1+len(ends)/4)
	for b := range slices.Chunk(ends, 4) {
		start, end := len(t.names), int(binary.LittleEndian.Uint32(b))
		if end < start || end > len(names) {
			return fmt.Errorf("name %d is out of place", t.len())
		}
		if t.find(names[start:end]) >= 0 {
			return fmt.Errorf("feature %.40q appears twice", names[start:end])
		}
		t.add(names[start:end])
	}
	return nil
}

func (t *table) readRows(r io.Reader, events float64) error {
	t.pages = make([][]float64, (t.len()+pageRows-1)/pageRows)
	data := make([]byte, 4+8*t.stride)
	for range t.len() {
		if _, err := io.ReadFull(r, data); err != nil {
			return unexpected(err)
		}
		i := int(binary.LittleEndian.Uint32(data))
		if i < 0 || i >= t.len() {
			return fmt.Errorf("row %d has no name", i)
		}
		if t.pages[i>>pageShift] == nil {
			t.pages[i>>pageShift] = make([]float64, pageRows*t.stride)
		}
		record := t.record(i)
		if record[0] != 0 {
			return fmt.Errorf("row %d appears twice", i)
		}
		for k := range record {
			record[k] = math.Float64frombits(binary.LittleEndian.Uint64(data[4+8*k:]))
			if !finite(record[k]) {
				return fmt.Errorf("row %d holds %g", i, record[k])
			}
		}
		if record[0] < 1 || record[0] > events {
			return fmt.Errorf("row %d was last seen at event %g of %g", i, record[0], events)
		}
	}
	return nil
}

// readSection reads a count and that many items of the given size.
func readSection(r io.Reader, size int) ([]byte, error) {
	count, err := readBytes(r, 4)
	if err != nil {
		return nil, err
	}
	return readBytes(r, int(binary.LittleEndian.Uint32(count))*size)
}

// readBytes reads n bytes. Memory grows with what arrives, so a false n is harmless.
func readBytes(r io.Reader, n int) ([]byte, error) {
	data, err := io.ReadAll(io.LimitReader(r, int64(n)))
	if err == nil && len(data) != n {
		err = io.ErrUnexpectedEOF
	}
	return data, err
}

func unexpected(err error) error {
	if errors.Is(err, io.EOF) {
		return io.ErrUnexpectedEOF
	}
	return err
}
