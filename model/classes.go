package model

import (
	"slices"

	"github.com/mirrorstream/mirrorstream/model/internal/method"
)

// mapClasses says where each class was in an earlier list. It returns nil unless the later list has all of those.
func mapClasses(earlier, later []string) (classes method.ClassMap) {
	if len(earlier) == 0 || slices.ContainsFunc(earlier, func(class string) bool { return !slices.Contains(later, class) }) {
		return nil
	}
	for _, class := range later {
		classes = append(classes, slices.Index(earlier, class))
	}
	return classes
}

// withClassesOf returns an empty learner like l, but for its classes.
func (l *Learner) withClassesOf(c Config, classes []string) (*Learner, error) {
	c.Classes, c.ClassWeights, c.MaxFeatures = classes, nil, l.config.MaxFeatures
	return New(c)
}

// reclass fills an empty learner from one that has some of its classes, in any order, and is of no use afterwards.
func (l *Learner) reclass(old *Learner) error {
	classes := mapClasses(old.config.Classes, l.config.Classes)
	l.events, l.evicted, l.sampler, l.importance = old.events, old.evicted, old.sampler, old.importance
	l.progress.Join(&old.progress, len(old.progress.RecentLabels()))
	l.progress.Relabel(func(class int) int { return slices.Index(classes, class) })
	for i := range old.table.Len() {
		l.table.Add(old.table.Name(i), *old.table.LastSeen(i))
	}
	if l.method.Reclass(old.method, classes); l.forest != nil {
		l.forest.Reclass(old.forest, classes)
		l.forest.Renumbered()
	}
	return l.method.Restored()
}
