package inspect

import (
	"cmp"
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/mirrorstream/mirrorstream/event"
	"github.com/mirrorstream/mirrorstream/internal/join/joined"
	"github.com/mirrorstream/mirrorstream/internal/setting"
	"github.com/mirrorstream/mirrorstream/model"
)

// nearlyAll is the share of a field's values that decides its type. The rest may be stray.
const nearlyAll = 0.9

// proposal is settings and the reasons for them. What the user has set stays as it is.
type proposal struct {
	model.Config
	Join     joined.Settings
	reasons  map[string][]string // by setting
	fields   [][2]string         // each feature field, and what it is read as
	cautions []string
	trial    []string
	outcome  outcome

	records   [][]byte
	profile   *profile
	openings  []opening
	prefix    string // of the paths of features
	label     *column
	key       string       // the path of a change log's primary key
	revisions *revisions   // nil unless its positives are first negatives
	unread    []string     // the fields around the features object
	labels    map[int]cell // by record, as the learner will read them
}

// propose works settings out from records. The label may be given as the end of its path.
func propose(records [][]byte, given model.Config, label string) (*proposal, error) {
	p, err := draft(records, given, label)
	if err != nil || p.unread == nil || p.Schema.FilterField != "" || p.reasons["WEIGHT_FIELD"] != nil {
		return p, err
	}
	// What looks like an envelope may bear on the label.
	given.Schema.Flat = true
	if flat, err := draft(records, given, label); err == nil && flat.outcome.ServedLoss < clearlyLess*p.outcome.ServedLoss && flat.outcome.Loss > tooGood*p.outcome.Loss {
		flat.because("FLAT", "The fields around %s bear on the label too: with them the loss is %.4g, and without them %.4g.",
			shown(p.Schema.Features), flat.outcome.ServedLoss, p.outcome.ServedLoss)
		return flat, nil
	}
	return p, nil
}

func draft(records [][]byte, given model.Config, label string) (*proposal, error) {
	p := &proposal{Config: given, reasons: map[string][]string{}, records: records}
	if err := errors.Join(given.Schema.Validate(), p.open()); err != nil {
		return nil, err
	}
	if err := p.findLabel(cmp.Or(label, given.Schema.Label)); err != nil {
		return nil, err
	}
	p.findEnvelope()
	p.listOpenings()
	if err := p.findFilter(); err != nil {
		return nil, err
	}
	if err := p.readLabels(); err != nil {
		return nil, err
	}
	p.findWeight()
	p.typeFields()
	return p, p.try(records)
}

func (p *proposal) because(setting, format string, args ...any) {
	p.reasons[setting] = append(p.reasons[setting], fmt.Sprintf(format, args...))
}

func (p *proposal) caution(format string, args ...any) {
	p.cautions = append(p.cautions, fmt.Sprintf(format, args...))
}

// name is what the lists of fields call a path.
func (p *proposal) name(path string) string { return strings.TrimPrefix(path, p.prefix) }

// list adds a path to one of the lists of fields. Its options, if the list has any, start with a colon.
func (p *proposal) list(setting string, entries *[]string, path, options, format string, args ...any) {
	name := p.name(path)
	if !canList(name) {
		p.caution("%q belongs in LEARNER_%s, which cannot hold a name with a comma, a line break or a space at its end. Rename the field: until then it is learned as it stands.", name, setting)
		return
	}
	if options == ":" && !strings.Contains(name, ":") {
		options = ""
	}
	if !slices.Contains(*entries, name+options) {
		*entries = append(*entries, name+options)
		p.because(setting, "%s: %s", shown(name), fmt.Sprintf(format, args...))
	}
}

// canList reports whether text comes back from a comma-separated setting on one line.
func canList(text string) bool {
	return text != "" && text == strings.TrimSpace(text) && !strings.ContainsFunc(text, func(r rune) bool { return r == ',' || r < ' ' })
}

// listed reports whether one of the lists names a path or what encloses it.
func (p *proposal) listed(path string, lists ...[]string) bool {
	return slices.ContainsFunc(slices.Concat(lists...), func(entry string) bool {
		bare, _ := setting.CutOption(entry)
		return within(p.name(path), entry) || within(p.name(path), bare)
	})
}

// look profiles the records anew.
func (p *proposal) look() (err error) {
	schema := everything
	for _, o := range p.openings {
		o.addTo(&schema)
	}
	p.profile, err = newProfile(p.records, schema)
	if err == nil && p.label != nil {
		p.label = cmp.Or(p.profile.byPath[p.label.path], &column{path: p.label.path})
	}
	return err
}

// keep narrows the sample to the records that a schema's filter lets pass.
func (p *proposal) keep(schema event.Schema) error {
	decoder, err := event.NewDecoder(schema)
	if err != nil {
		return err
	}
	var scratch event.Sample
	p.records = slices.DeleteFunc(slices.Clone(p.records), func(record []byte) bool { return isFiltered(decoder.Decode(record, &scratch)) })
	if len(p.records) == 0 {
		return fmt.Errorf("no record has %s as its %q; see LEARNER_FILTER_VALUES", strings.Join(schema.FilterValues, " or "), schema.FilterField)
	}
	return p.look()
}

func isFiltered(err error) bool {
	fault, ok := errors.AsType[*event.Error](err)
	return ok && fault.Reason == event.ReasonFiltered
}
