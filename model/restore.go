package model

import (
	"bufio"
	"bytes"
	"cmp"
	"encoding/binary"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"slices"
	"strings"

	"github.com/mirrorstream/mirrorstream/internal/setting"
	"github.com/mirrorstream/mirrorstream/model/internal/method"
	"github.com/mirrorstream/mirrorstream/model/internal/metrics"
	"github.com/mirrorstream/mirrorstream/model/internal/num"
)

// ErrSettingsChanged marks an image that is sound but was learned under
// settings that give its state another meaning.
var ErrSettingsChanged = errors.New("settings changed since the state was saved")

// Restore returns the learner that an [Image] was taken from, under the given
// settings, and reads r to its end. The settings that [Config] tags with "may change"
// may differ from the stored ones, so long as no class is removed; any other difference is an
// [ErrSettingsChanged] that names it.
//
// An image has no checksum of its own: Restore refuses state that could not be
// learned from, but cannot notice every flipped bit.
func Restore(r io.Reader, c Config) (*Learner, error) { return restoreImage(r, c, false) }

// Continue is [Restore] for a new run, on another source of events. The losses in [Stats] start
// again. The seed and the spelling of the positive label may differ too, and a linear model may get trees.
func Continue(r io.Reader, c Config) (*Learner, error) {
	l, err := restoreImage(r, c, true)
	if err == nil {
		l.progress.Totals = metrics.Totals{}
	}
	return l, err
}

// ReadConfig returns the settings under which an [Image] was taken, and reads no further than those.
func ReadConfig(r io.Reader) (Config, error) {
	c, _, err := readSettings(r)
	if err != nil {
		return c, fmt.Errorf("read model image: %w", err)
	}
	_ = setting.Resolve(setting.All(&c)) // as in Restore
	return c, nil
}

func restoreImage(r io.Reader, c Config, newRun bool) (*Learner, error) {
	l, err := New(c)
	if err != nil {
		return nil, err
	}
	r = bufio.NewReaderSize(r, 64<<10)
	stored, version, err := readSettings(r)
	if err != nil {
		return nil, fmt.Errorf("read model image: %w", err)
	}
	_ = setting.Resolve(setting.All(&stored)) // a setting that is newer than the image had its default; a bad value shows as a change
	hadTrees := stored.Model == modelTrees
	if newRun {
		stored.Seed, stored.Schema.Positive, stored.Model = c.Seed, c.Schema.Positive, cmp.Or(stored.Model, l.config.Model)
	}
	if err := checkChanges(&stored, &l.config); err != nil {
		return nil, err
	}

	saved := l
	if !slices.Equal(stored.Classes, l.config.Classes) {
		if saved, err = l.withClassesOf(c, stored.Classes); err != nil {
			return nil, fmt.Errorf("read model image: %w", err)
		}
	}
	forest := saved.forest
	if !hadTrees {
		saved.forest = nil
	}
	err = saved.readState(r, version)
	if saved.forest = forest; err == nil && saved != l {
		err = l.reclass(saved)
	}
	if err != nil {
		return nil, fmt.Errorf("read model image: %w", err)
	}
	if stored.Horizon != l.config.Horizon {
		l.table.Stale.Forget()
	}
	l.evictIfFull()
	return l, nil
}

// checkChanges names the differences that would give a saved state another meaning.
func checkChanges(stored, c *Config) error {
	var changes []error
	for was, is := range setting.Changed(stored, c) {
		if is.Name == "CLASSES" && mapClasses(stored.Classes, c.Classes) == nil {
			changes = append(changes, changedClasses(stored.Classes, c.Classes))
		} else if !is.MayChange() {
			changes = append(changes, changed(is.Name, was.String(), is.String()))
		}
	}
	if len(changes) > 0 {
		return fmt.Errorf("%w: %w", ErrSettingsChanged, errors.Join(changes...))
	}
	return nil
}

func changed(name, was, is string) error {
	return setting.Errorf(name, "was %s and is %s", cmp.Or(was, "unset"), cmp.Or(is, "unset"))
}

func changedClasses(was, is []string) error {
	err := changed("CLASSES", strings.Join(was, ","), strings.Join(is, ","))
	if len(was) > 0 {
		err = fmt.Errorf("%w (classes can be added and reordered, but not removed)", err)
	}
	return err
}

// readSettings reads the start of an image.
func readSettings(r io.Reader) (c Config, version uint32, err error) {
	start, err := num.ReadBytes(r, len(imageMagic)+4)
	if err != nil {
		return c, 0, err
	}
	number, ok := bytes.CutPrefix(start, []byte(imageMagic))
	if !ok {
		return c, 0, errors.New("not a model image")
	}
	version = binary.LittleEndian.Uint32(number)
	if err := num.CheckVersion(version, imageVersion); err != nil {
		return c, 0, err
	}
	settings, err := num.ReadSection(r, 1)
	if err != nil {
		return c, 0, err
	}
	return c, version, json.Unmarshal(settings, &c)
}

func (l *Learner) readState(r io.Reader, version uint32) error {
	data, err := num.ReadSection(r, 1)
	if err != nil {
		return err
	}
	c := num.Codec{Data: data, Reading: true, Format1: version == 1}
	if l.state(&c); len(c.Data) > 0 {
		c.Fail("state has %d bytes too many", len(c.Data))
	}
	if l.events > method.MaxEvents {
		c.Fail("%d events are more than can be numbered", l.events)
	}
	if c.Err != nil {
		return c.Err
	}
	if err := l.table.Load(r, float64(l.events)); err != nil {
		return err
	}
	switch _, err := io.ReadFull(r, make([]byte, 1)); {
	case err == nil:
		return errors.New("bytes follow the last row")
	case !errors.Is(err, io.EOF):
		return err
	}
	if err := l.method.Restored(); err != nil || l.forest == nil {
		return err
	}
	return l.forest.Restored()
}
