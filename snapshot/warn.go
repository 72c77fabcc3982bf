package snapshot

import (
	"bytes"
	"fmt"
	"math"
	"slices"
	"strconv"

	"github.com/mirrorstream/mirrorstream/internal/setting"
)

const maxWarnings = 5

// warnings finds, among the features that the model lacks, the mistakes of an app that
// sends its events in another shape than the learner got. A new category is no mistake.
func (m *Model) warnings(r *reader) (all []string) {
	s, sent, unknown := &r.sample, r.decoder.Sent(), 0
	for i, f := range s.Features[:sent] {
		if r.positions[i] >= 0 {
			continue
		}
		if unknown++; len(all) < maxWarnings {
			if warning := m.mistyped(s.Names[f.Start:f.End], f.Value, &r.name); warning != "" {
				all = append(all, warning)
			}
		}
	}
	if unknown == sent && sent > 0 {
		f := s.Features[0]
		all = append(all, fmt.Sprintf("no feature of the event is known to the model; its first is %.80q", s.Names[f.Start:f.End]))
	} else if sent == 0 {
		all = append(all, "no feature of the event is known to the model; it has none, or all are 0 or missing")
	}
	return all
}

// mistyped says so if the model knows a feature's field with the other type.
func (m *Model) mistyped(name []byte, value float64, memory *[]byte) string {
	field, text, isString := bytes.Cut(name, []byte("="))
	if slices.ContainsFunc(m.info.Schema.Times, func(entry string) bool {
		listed, _ := setting.CutOption(entry)
		return listed == string(field)
	}) {
		return fmt.Sprintf("%.80q is no time that LEARNER_TIME_FIELDS can read", field)
	}
	if !isString {
		if value != math.Trunc(value) {
			return ""
		}
		if *memory = strconv.AppendFloat(append(append((*memory)[:0], name...), '='), value, 'f', -1, 64); m.find(*memory) < 0 {
			return ""
		}
		return fmt.Sprintf("%.80q is a number, but the model knows it as a string", name)
	}
	*memory = append(append((*memory)[:0], field...), ".0"...) // the field may be a list
	isAmount := m.find(field) >= 0
	if !isAmount && m.find(*memory) < 0 {
		return ""
	}
	text = bytes.Trim(text, " ")
	if _, err := strconv.ParseFloat(string(text), 64); err == nil && len(bytes.TrimLeft(text, "0123456789+-.eE")) == 0 {
		return fmt.Sprintf("%.80q is a number in a string, but the model knows it as a number", field)
	} else if isAmount {
		return fmt.Sprintf("%.80q is a string, but the model knows it as a number", field)
	}
	return ""
}
