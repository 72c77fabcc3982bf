package checks

import (
	"cmp"
	"fmt"
	"math"
	"math/bits"
	"slices"
	"strconv"
	"strings"
)

// settledEvents is how long a change stands as a finding. By then it is the stream's new shape.
const settledEvents = 1_000_000

func compareFindings(a, b Finding) int {
	return cmp.Or(slices.Index(All, a.Check)-slices.Index(All, b.Check), cmp.Compare(a.Field, b.Field))
}

// judge returns at most one finding of each field, changes first.
func (t *fields) judge(final bool) []Finding {
	t.drop(t.isOver)
	var changes, others []Finding
	for _, f := range t.all {
		if f.changed() { // it may have lasted until any sample since the last judging
			f.changedTo = t.now.sample
		}
		check, explain := t.judgeField(f, final)
		if check != f.standing {
			f.standing, f.since = check, t.now.event
			if f.changed() {
				f.changedFrom = f.presence.lastHit.sample - 2*historyLength
			}
		}
		list := &others
		if f.changed() {
			list, f.changedTo = &changes, t.now.sample
		}
		// What is left out here has its turn when others clear.
		if check != "" && len(*list) < 2*mostFindings && !t.followsParent(f) {
			*list = append(*list, Finding{check, f.name, fmt.Sprintf("the field %.80q ", f.name) + explain()})
		}
	}
	return append(changes, others...)
}

func (f *field) changed() bool { return f.standing == vanished || f.standing == changedType }

// isMisread reports whether the field did no good, so that it is no fault if it goes.
func (f *field) isMisread() bool { return f.standing == quotedNumbers || f.standing == neverRepeats }

// isOver reports whether to forget a field. If it is still sent, it then starts anew.
func (t *fields) isOver(f *field) bool {
	if f.changed() {
		return t.now.event-f.since > settledEvents && f.typed == 0 && (f.standing == vanished || f.odd.count() > historyLength/2)
	}
	if f.presence.score == 0 {
		return t.now.sample-max(f.born, f.presence.lastHit.sample) > memory
	}
	return f.presence.isGone(t.now) && (f.isMisread() || !f.isIndicator() && t.wasStandIn(f))
}

// wasStandIn reports whether a field that has gone came with another's change, which has been undone.
func (t *fields) wasStandIn(f *field) bool {
	left := f.presence.onset.sample
	return slices.ContainsFunc(t.all, func(old *field) bool {
		return old.changedTo >= left && old.changedFrom <= f.born && old.born < f.born && old.lastUsual > left
	})
}

// followsParent reports whether a field has vanished because what enclosed it has changed.
func (t *fields) followsParent(f *field) bool {
	if f.standing != vanished {
		return false
	}
	name := f.name
	if f.item {
		name += "."
	}
	for dot := strings.LastIndexByte(name, '.'); dot > 0; dot = strings.LastIndexByte(name[:dot], '.') {
		for _, key := range []string{name[:dot], name[:dot] + itemMark} {
			if parent := t.byName[key]; parent != nil && parent != f && parent.usual&(kindList|kindObject) != 0 && parent.changed() {
				return true
			}
		}
	}
	return false
}

// judgeField returns the field's gravest finding, and a function for the rest of its message.
func (t *fields) judgeField(f *field, final bool) (Check, func() string) {
	switch {
	case f.presence.isGone(t.now) && !f.isIndicator():
		return vanished, func() string { return t.explainVanished(f) }
	case f.values < votes && !final && f.standing == "":
		return "", nil
	case f.hasChangedType():
		return changedType, f.explainType
	case f.brokenName || f.strings != nil && f.reaches(brokenText, f.strings.broken, f.strings.count, 1.0/8):
		return brokenText, func() string {
			return "often comes with text that is not UTF-8, whose bad bytes are all read alike; have it written as UTF-8, or give a file's --encoding"
		}
	case f.categories:
		return "", nil
	case f.usual == kindString && f.typed == 0 && f.strings != nil:
		return f.judgeStrings(final)
	case f.usual|f.typed&kindNumber == kindNumber && !f.item:
		return f.judgeNumbers(final)
	}
	return "", nil
}

// reaches reports whether a share of the last values, out of so many in all, are of a sort. A finding
// that stands needs far fewer, so that it does not come and go.
func (f *field) reaches(check Check, h history, values int, share float64) bool {
	if f.standing == check {
		share = share * share / 2
	}
	return h != 0 && float64(h.count()) >= share*float64(min(values, historyLength))
}

// isIndicator reports whether the field looks like one value of a one-hot code, which is left out while another holds.
func (f *field) isIndicator() bool {
	return f.usual == kindNumber && f.numbers.count > 0 && f.numbers.lowest == 1 && f.numbers.highest == 1 && f.presence.share() < 0.99
}

func (f *field) hasChangedType() bool {
	share := 1.0 / 8
	if !f.oddOnes.varied { // the learner gives a placeholder a weight of its own
		share = 1
	}
	values := historyLength
	if f.typed != 0 {
		values = f.values
	}
	return f.reaches(changedType, f.odd, values, share)
}

func (k kinds) String() string {
	return [...]string{"a number", "a string", "a time", "a list", "an object"}[bits.TrailingZeros8(uint8(k|kindObject))]
}

// remedies has the setting that reads a string of each shape.
var remedies = [shapes]string{
	shapeNumber: "LEARNER_NUMBER_FIELDS", shapeDate: "LEARNER_TIME_FIELDS", shapeJSON: "LEARNER_JSON_FIELDS", shapeBase64: "LEARNER_DECIMAL_FIELDS",
}

func (f *field) explainType() string {
	o := f.oddOnes
	is := o.kind.String()
	if o.kind&(kindString|kindNumber) != 0 {
		is += fmt.Sprintf(", such as %q,", o.example)
	}
	is += fmt.Sprintf(" in %d of its last %d sampled values", f.odd.count(), min(f.values, historyLength))
	remedy := "mend the producer, or list it in LEARNER_IGNORE_FIELDS"
	switch {
	case f.typed == kindTime && o.shape == shapeDate:
		remedy = fmt.Sprintf("give the order of day and month, as %s:dmy or %[1]s:mdy", f.name)
	case o.kind == kindString && remedies[o.shape] != "" && remedies[o.shape] != f.setting:
		remedy = "list it in " + remedies[o.shape] + ", or mend the producer"
	case f.typed != 0:
		remedy = "correct that setting, or mend the producer"
	case f.usual == kindString && o.kind == kindNumber:
		remedy = "list it in LEARNER_NUMBER_FIELDS if it is an amount, or in LEARNER_CATEGORICAL_FIELDS if it is a code"
	case f.usual == kindObject && o.kind == kindList:
		remedy = "list it in LEARNER_PAIR_FIELDS if it holds names and values, or mend the producer"
	}
	if f.typed != 0 {
		return fmt.Sprintf("does not fit %s: it is %s; %s", f.setting, is, remedy)
	}
	return fmt.Sprintf("has changed type: it was %s, and is %s; %s", f.usual, is, remedy)
}

func (t *fields) explainVanished(f *field) string {
	how := "has vanished"
	if f.nulls&0xff == 0xff {
		how = "has turned null"
	}
	how += fmt.Sprintf(": %.0f%% of events had a value, and hardly any of the last %d", 100*f.presence.hits/f.presence.trials, t.now.event-f.presence.onset.event)
	if next := t.successor(f); next != nil {
		return fmt.Sprintf("%s; %.80q is new, so if it was renamed, have apps score with the new name and list the old in LEARNER_IGNORE_FIELDS", how, next.name)
	}
	return how + "; mend the producer, or list it in LEARNER_IGNORE_FIELDS if it is gone for good"
}

// successor returns the field that most likely took the place of one that vanished, or nil.
func (t *fields) successor(old *field) *field {
	var best *field
	bestScore := 0.0
	for _, f := range t.all {
		// During a rollout both names are sent.
		isNew := f.born > old.born+votes && f.born > old.presence.onset.sample-memory/4
		common := f.values >= 4 && float64(f.values) > old.presence.share()/2*float64(t.now.sample-max(f.born, old.presence.onset.sample))
		if !isNew || !common || f.item != old.item {
			continue
		}
		score := 1 + 4*likeness(old.name, f.name)
		if f.usual == old.usual {
			score++
		}
		if score > bestScore {
			best, bestScore = f, score
		}
	}
	return best
}

// likeness is the share of one name's pairs of letters that another has too.
func likeness(name, other string) float64 {
	name, other = strings.ToLower(name), strings.ToLower(other)
	shared := 0
	for i := range len(name) - 1 {
		if strings.Contains(other, name[i:i+2]) {
			shared++
		}
	}
	return float64(shared) / float64(len(name))
}

func (f *field) judgeStrings(final bool) (Check, func() string) {
	s := f.strings
	mostly := func(check Check, is shape) bool { return f.reaches(check, s.shapes[is], s.count, 3.0/4) }
	explain := func(is shape, holds, remedy string) func() string {
		return func() string {
			return fmt.Sprintf("%s, such as %q, and each becomes a category of its own; %s", holds, s.examples[is], remedy)
		}
	}
	// Among few other words, numbers are amounts with placeholders. Among many they are chance, as in hexadecimal.
	amounts := func(is shape) bool {
		return mostly(quotedNumbers, is) ||
			s.variety[shapeWord].count() < min(8, s.variety[is].count()) && f.reaches(quotedNumbers, s.shapes[is], s.count, 1.0/4)
	}
	switch {
	// The strings of a list are tags, unless they have fractions.
	case amounts(shapeNumber) && (!f.item || slices.Contains(s.examples[shapeNumber], '.')):
		return quotedNumbers, explain(shapeNumber, "holds numbers in quotes",
			"list it in LEARNER_NUMBER_FIELDS if they are amounts, in LEARNER_CATEGORICAL_FIELDS if codes, or in LEARNER_IGNORE_FIELDS if IDs")
	case amounts(shapeWrittenNumber) && s.variety[shapeWrittenNumber].count() >= 16 && !f.item: // a few, as 4g and 5g, are categories
		return quotedNumbers, explain(shapeWrittenNumber, "holds numbers with units or separators",
			"send plain numbers, or list it in LEARNER_CATEGORICAL_FIELDS if that is right")
	}
	for is, holds := range [shapes]string{shapeDate: "holds dates", shapeJSON: "holds JSON in strings", shapeBase64: "holds what look like base64 decimals"} {
		if holds != "" && mostly(neverRepeats, shape(is)) && s.variety[is].count() > 1 {
			return neverRepeats, explain(shape(is), holds, "list it in "+remedies[is]+", or in LEARNER_CATEGORICAL_FIELDS if that is right")
		}
	}
	switch {
	case !f.repeats.isNever(final):
		return "", nil
	case 2*s.shapes[shapeProse].count() > historyLength:
		return neverRepeats, explain(shapeProse, "holds text that hardly ever repeats", "list it in LEARNER_TEXT_FIELDS to learn from its words")
	}
	commonest := shapeWord
	for is := range shapes {
		if s.shapes[is].count() > s.shapes[commonest].count() {
			commonest = is
		}
	}
	remedy := "list it in LEARNER_IGNORE_FIELDS if it is an ID, or in LEARNER_CATEGORICAL_FIELDS if its values will recur"
	if len(s.examples[commonest]) == len("AYag") { // three bytes need no padding
		remedy += ", or in LEARNER_DECIMAL_FIELDS if it is a base64 decimal"
	}
	return neverRepeats, explain(commonest, "has values that hardly ever repeat", remedy)
}

func (f *field) judgeNumbers(final bool) (Check, func() string) {
	n := &f.numbers
	if f.repeats.isNever(final) && f.typed == 0 && (isEpoch(n.last) || !n.fractions) {
		return neverRepeats, func() string {
			remedy := "list it in LEARNER_IGNORE_FIELDS if it is an ID"
			if isEpoch(n.last) {
				remedy += ", in LEARNER_TIME_FIELDS if it is a time"
			}
			return fmt.Sprintf("keeps rising, now to %s, and is learned as an amount; %s, or in LEARNER_NUMBER_FIELDS if that is right",
				strconv.FormatFloat(n.last, 'f', -1, 64), remedy)
		}
	}
	if !f.isHarmedByGaps() {
		return "", nil
	}
	return missingNumber, func() string {
		digits := min(15, 2+max(0, int(math.Log10(math.Abs(n.mean)/math.Sqrt(n.variance)))))
		typical, _ := strconv.ParseFloat(strconv.FormatFloat(n.mean, 'g', digits, 64), 64)
		return fmt.Sprintf("lies far from 0 and is missing in %.2g%% of events, where it counts as 0, so little can be learned from it; "+
			"add %s:%s to LEARNER_OPTIONAL_FIELDS", 100*(1-f.presence.hits/f.presence.trials), f.name, strconv.FormatFloat(typical, 'f', -1, 64))
	}
}

// isEpoch reports whether a number is a time from 2001 to 2096, in seconds or a thousandth part and so on.
func isEpoch(x float64) bool {
	for _, unit := range []float64{1, 1e3, 1e6, 1e9} {
		if x >= 1e9*unit && x < 4e9*unit {
			return true
		}
	}
	return false
}

// isHarmedByGaps reports whether the jumps to 0 add more variance to a number than it has of itself.
// A linear model then finds less than half of its effect.
func (f *field) isHarmedByGaps() bool {
	n, p := &f.numbers, &f.presence
	if f.optional || n.count < steadySamples || n.variance == 0 || p.trials == 0 {
		return false
	}
	distance, missing := n.mean*n.mean/n.variance, 1-p.hits/p.trials
	if f.standing == missingNumber {
		return missing*distance > 0.5
	}
	// A sparse format leaves out what really is 0, such as a count. So without nulls it takes more.
	measured := f.nulls != 0 && distance > 4 || distance > 36 && missing < 0.5 && n.lowest != 1
	return measured && p.trials-p.hits >= 3 && missing*distance > 1
}
