package model

import (
	"errors"
	"fmt"
	"slices"

	"github.com/mirrorstream/mirrorstream/model/internal/forest"
	"github.com/mirrorstream/mirrorstream/model/internal/method"
	"github.com/mirrorstream/mirrorstream/snapshot"
)

// FromSnapshot returns a learner that scores as a published model does, and goes on from there. Such a
// model has no stepsizes or scales, so the learner estimates them from its first events. The settings
// may add classes, or trees to a linear model. The schema is not compared.
func FromSnapshot(m *snapshot.Model, c Config) (*Learner, error) {
	l, err := New(c)
	if err != nil {
		return nil, err
	}
	if err := errors.Join(m.Validate(), l.checkInheritance(m)); err != nil {
		return nil, err
	}
	info, heir := m.Info(), l
	if !slices.Equal(info.Classes, l.config.Classes) {
		if heir, err = l.withClassesOf(c, info.Classes); err != nil {
			return nil, err
		}
	}
	var weights [][]float64
	for name, own := range m.All() {
		if heir.table.Find([]byte(name)) < 0 {
			heir.table.Add([]byte(name), float64(info.Events))
			weights = append(weights, own)
		}
	}
	bias := slices.Clone(info.Bias)
	if served := m.Forest(); served != nil && heir.forest != nil {
		heir.forest.Inherit(served, bias, info.Events)
	}
	if heir.events = info.Events; heir.events > 0 {
		heir.method.(method.Heir).Inherit(bias, func(row int) []float64 { return weights[row] }, info.Events)
	}
	if heir != l {
		err = l.reclass(heir)
	}
	l.evictIfFull()
	return l, err
}

func (l *Learner) checkInheritance(m *snapshot.Model) error {
	info, c := m.Info(), &l.config
	trees, _ := m.Trees()
	_, able := l.method.(method.Heir)
	switch {
	case info.Loss != c.Loss:
		return fmt.Errorf("%w: %w", ErrSettingsChanged, changed("LOSS", info.Loss, c.Loss))
	case info.Quantile != c.Quantile:
		return fmt.Errorf("%w: %w", ErrSettingsChanged, changed("QUANTILE", fmt.Sprint(info.Quantile), fmt.Sprint(c.Quantile)))
	case !slices.Equal(info.Classes, c.Classes) && mapClasses(info.Classes, c.Classes) == nil:
		return fmt.Errorf("%w: %w", ErrSettingsChanged, changedClasses(info.Classes, c.Classes))
	case trees > 0 && l.forest == nil:
		return fmt.Errorf("%w: %w", ErrSettingsChanged, changed("MODEL", modelTrees, "linear"))
	case c.NoBias && slices.ContainsFunc(info.Bias, func(b float64) bool { return b != 0 }):
		return fmt.Errorf("%w: %w", ErrSettingsChanged, changed("BIAS", "true", "false"))
	case !able:
		return fmt.Errorf("LEARNER_METHOD=%s cannot go on from weights alone, as its stepsizes rest on the steps so far; the adaptive method can", c.Method)
	case info.Events > method.MaxEvents || info.Events == 0 && m.Len()+trees > 0 || trees > 0 && !forest.CanInherit(m.Forest()):
		return fmt.Errorf("no learner leaves a model with %d events, %d features and %d trees", info.Events, m.Len(), trees)
	}
	return nil
}
