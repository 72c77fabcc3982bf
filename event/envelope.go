package event

import (
	"encoding/binary"
	"strings"
)

// envelope is the two keys that nearly every record has at its top, as each format spells them.
// Comparing those bytes is several times cheaper than reading a key and looking it up.
type envelope struct {
	json, msgpack struct{ label, features prefix }
}

// prefix is up to 16 bytes to look for.
type prefix struct {
	words, masks [2]uint64
	size         int
}

// newPrefix returns one that is never found if the text is too long, or not wanted.
func newPrefix(text string, wanted bool) prefix {
	var words, masks [16]byte
	if !wanted || len(text) > len(words) {
		return prefix{words: [2]uint64{1}}
	}
	for i := range copy(words[:], text) {
		masks[i] = 0xff
	}
	load := func(b [16]byte) [2]uint64 {
		return [2]uint64{binary.LittleEndian.Uint64(b[:]), binary.LittleEndian.Uint64(b[8:])}
	}
	return prefix{load(words), load(masks), len(text)}
}

func (p *prefix) starts(b *[16]byte) bool {
	return binary.LittleEndian.Uint64(b[:])&p.masks[0] == p.words[0] && binary.LittleEndian.Uint64(b[8:])&p.masks[1] == p.words[1]
}

// findEnvelope leaves out a field that has another role too, and a key that may need escapes.
func (r *rules) findEnvelope() {
	spell := func(key string, own *rule, as role) (json, msgpack prefix) {
		wanted := own != nil && own.roles == as && !strings.ContainsFunc(key, func(c rune) bool { return c < ' ' || c == '"' || c == '\\' })
		return newPrefix(`"`+key+`":`, wanted), newPrefix(string([]byte{0xa0 | byte(len(key))})+key, wanted)
	}
	e := &r.envelope
	e.json.label, e.msgpack.label = spell(r.labelPath, r.labelRule, roleLabel)
	e.json.features, e.msgpack.features = spell(r.featuresPath, r.featuresRule, roleFeatures)
}

// top reads the outermost map of a record that has a features object.
func (d *Decoder) top() {
	for {
		own, path := d.labelRule, d.labelPath
		switch found, closed := d.cursor.known(d.sample.Names, &d.envelope); {
		case closed:
			return
		case found == roleLabel && d.kind <= kindString:
			d.label()
		case found == roleFeatures && d.kind == kindMap:
			if d.sawFeatures = true; !d.cursor.plain(d.sample, &d.special) {
				d.path = append(d.path[:0], d.prefix...)
				d.members(roleFeatures)
			}
		case found == roleFeatures:
			own, path = d.featuresRule, d.featuresPath
			fallthrough
		case found == roleLabel:
			d.path = append(d.path[:0], path...)
			d.value(own, 0, max(len(path), len(d.prefix)))
		case d.cursor.key():
			d.path = append(d.path[:0], d.text...)
			d.field(0, len(d.path))
		default:
			return
		}
	}
}

func (c jsonCursor) known(names []byte, e *envelope) (found role, closed bool) {
	w, at := (*[18]byte)(names[c.pos:c.pos+18:cap(names)]), 0
	switch {
	case w[0] == '}' && c.err == nil:
		c.pos, c.depth, c.fresh = c.pos+1, c.depth-1, false
		return 0, true
	case c.fresh:
	case w[0] != ',':
		return 0, false
	case w[1] == ' ':
		at = 2
	default:
		at = 1
	}
	switch key := (*[16]byte)(w[at:]); {
	case e.json.label.starts(key):
		found, c.pos = roleLabel, c.pos+at+e.json.label.size
	case e.json.features.starts(key):
		found, c.pos = roleFeatures, c.pos+at+e.json.features.size
	default:
		return 0, false
	}
	c.fresh = false
	c.value()
	return found, false
}

func (c msgpackCursor) known(names []byte, e *envelope) (found role, closed bool) {
	if !c.element() {
		return 0, true
	}
	switch key := (*[16]byte)(names[c.pos : c.pos+16 : cap(names)]); {
	case e.msgpack.label.starts(key):
		found, c.pos = roleLabel, c.pos+e.msgpack.label.size
	case e.msgpack.features.starts(key):
		found, c.pos = roleFeatures, c.pos+e.msgpack.features.size
	default:
		c.left[c.depth]++
		return 0, false
	}
	c.value()
	return found, false
}
