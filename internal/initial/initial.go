// Package initial starts a learner from a finished model, for LEARNER_INITIAL_MODEL.
package initial

import (
	"bytes"
	"cmp"
	"errors"
	"fmt"
	"io"
	"log/slog"
	"slices"
	"strings"

	"github.com/mirrorstream/mirrorstream/event"
	"github.com/mirrorstream/mirrorstream/internal/input/modelfile"
	"github.com/mirrorstream/mirrorstream/internal/setting"
	"github.com/mirrorstream/mirrorstream/model"
)

// Published is the value of the setting that stands for the newest model on the model topic.
const Published = "published"

// Model is what a learner can start from.
type Model modelfile.File

// Load reads a file from `train --out`.
func Load(path string) (Model, error) {
	f, err := modelfile.Read(path)
	return Model(f), err
}

func (m Model) image() io.Reader {
	var chunks []io.Reader
	for _, chunk := range m.State {
		chunks = append(chunks, bytes.NewReader(chunk))
	}
	return io.MultiReader(chunks...)
}

// Fill gives each setting that c lacks the value under which the model was learned.
func (m Model) Fill(c model.Config) (model.Config, error) {
	info := m.Info()
	own := model.Config{Loss: info.Loss, Quantile: info.Quantile, HuberDelta: info.HuberDelta, Classes: info.Classes, Schema: info.Schema}
	if m.Forest() != nil {
		own.Model = "trees"
	}
	if m.State != nil {
		saved, err := model.ReadConfig(m.image())
		if err != nil {
			return c, err
		} else if c.Method == "" || c.Method == saved.Method { // another method has other settings
			own = saved
		}
	}
	for was, is := range setting.Changed(&own, &c) {
		if is.Value.IsZero() {
			is.Value.Set(was.Value)
		}
	}
	return c, nil
}

// Learner returns a learner that goes on from the model: with its whole state where the
// settings allow, and otherwise from its weights. labels says how the files to come are read, if at all.
func (m Model) Learner(c model.Config, labels modelfile.Labels, log *slog.Logger) (l *model.Learner, err error) {
	was, is := withLabels(m.Info().Schema, m.Labels), withLabels(c.Schema, labels)
	if err := checkSchema(was, is); err != nil {
		return nil, err
	}
	if m.State != nil {
		l, err = model.Continue(m.image(), c)
	}
	if refusal := err; m.State == nil || errors.Is(refusal, model.ErrSettingsChanged) {
		if l, err = model.FromSnapshot(m.Model, c); err != nil {
			return nil, cmp.Or(refusal, err)
		} else if refusal != nil {
			log.Warn("only the initial model's weights are used, and not the rest of what it had learned", "reason", refusal)
		}
	}
	if err != nil {
		return nil, err
	}
	for was, is := range setting.Changed(&was, &is) {
		if before, now := cmp.Or(was.String(), was.Default()), cmp.Or(is.String(), is.Default()); before != now {
			log.Warn("the initial model was learned with another "+setting.Prefix+is.Name, "was", before, "is", now)
		}
	}
	return l, nil
}

// withLabels returns the schema as the user thinks of it.
func withLabels(s event.Schema, labels modelfile.Labels) event.Schema {
	s.Label, s.Positive = cmp.Or(labels.Column, s.Label), cmp.Or(labels.Positive, s.Positive)
	return s
}

// checkSchema refuses settings that lack what the model's features were made with. Those
// weights would never be met again, and the model would be worse without a sign.
func checkSchema(was, is event.Schema) error {
	if was.Positive != "" && is.Positive != "" && was.Positive != is.Positive {
		return fmt.Errorf("it predicts the label %q, and the positive label is now %q", was.Positive, is.Positive)
	}
	var needed []string
	for before, now := range setting.Changed(&was, &is) {
		fieldOf := func(entry string) string { // less its option, which says how one source spells the field
			if now.Name == "OPTIONAL_FIELDS" || now.Name == "TIME_FIELDS" {
				entry, _ = setting.CutOption(entry)
			}
			return entry
		}
		lacks := func(entry string) bool {
			field := fieldOf(entry)
			return entry != "" && !slices.Contains(is.Ignore, field) &&
				!slices.ContainsFunc(strings.Split(now.String(), ","), func(other string) bool { return fieldOf(other) == field })
		}
		switch now.Name {
		case "CATEGORICAL_FIELDS", "TEXT_FIELDS", "CROSSES", "OPTIONAL_FIELDS", "TIME_FIELDS":
			if slices.ContainsFunc(strings.Split(before.String(), ","), lacks) {
				needed = append(needed, setting.Prefix+now.Name+"="+before.String())
			}
		case "TIME_ZONE":
			if zone := cmp.Or(was.TimeZone, "UTC"); len(was.Times) > 0 && zone != cmp.Or(is.TimeZone, "UTC") {
				needed = append(needed, setting.Prefix+now.Name+"="+zone)
			}
		}
	}
	if needed != nil {
		return fmt.Errorf("its features were made with settings that are missing here; set %s", strings.Join(needed, " "))
	}
	return nil
}
