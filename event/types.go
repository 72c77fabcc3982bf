package event

import (
	"errors"
	"fmt"
	"strconv"

	"github.com/mirrorstream/mirrorstream/internal/setting"
)

// assignTypes reads the lists of field types. A value that does not fit its
// field's type is read as if the field had none, so no type costs an event.
func (r *rules) assignTypes(s Schema) error {
	// What stands outside the features object is named by its whole path.
	outer := map[string]bool{}
	for path, own := range r.byPath {
		if own.roles == roleWeight && s.Weight == "" {
			continue // or a feature of that name could have no type
		}
		for i := range path + "." {
			outer[path[:i]] = outer[path[:i]] || i == len(path) || path[i] == '.'
		}
	}
	var errs []error
	each := func(as role, entries []string, options int, use func(own *rule, path string, options []string) error) {
		for _, entry := range entries {
			path, given := setting.CutOptions(entry, options)
			prefix := r.prefix
			if outer[path] && as&(roleTime|roleOptional) == 0 {
				prefix = ""
			}
			if err := r.assign(as, prefix, path); err != nil {
				errs = append(errs, err)
			} else if use != nil {
				if err := use(r.byPath[prefix+path], prefix+path, given); err != nil {
					errs = append(errs, fmt.Errorf("%s: in %q, %w; if the colon is part of the name, end the entry with another", as.setting(), entry, err))
				}
			}
		}
	}
	each(roleNumber, s.Numbers, 0, nil)
	each(roleJSON, s.JSON, 0, nil)
	each(roleTime, s.Times, 1, func(own *rule, _ string, options []string) (err error) {
		own.time, err = parseTimeFormat(options[0])
		return err
	})
	each(roleDecimal, s.Decimals, 1, func(own *rule, _ string, options []string) (err error) {
		if r.decimals = true; options[0] != "" {
			if own.scale, err = strconv.Atoi(options[0]); err != nil || max(own.scale, -own.scale) > maxScale {
				return fmt.Errorf("the scale must be a whole number from %d to %d", -maxScale, maxScale)
			}
		}
		return nil
	})
	each(rolePairs, s.Pairs, 2, func(own *rule, _ string, options []string) error {
		if own.keys = [2]string(options); own.keys == [2]string{} {
			own.keys = [2]string{"name", "value"}
		} else if options[0] == "" || options[1] == "" || options[0] == options[1] {
			return errors.New("give the keys of both the name and the value")
		}
		return nil
	})
	each(roleOptional, s.Optional, 1, r.addOptional)
	var err error
	r.zone, err = loadZone(s.TimeZone)
	return errors.Join(append(errs, err)...)
}

// bookmark is a place in an open map or list to which the cursor can return.
type bookmark struct {
	pos, depth, left int
	fresh            bool
}

func (s *scanner) bookmark() bookmark { return bookmark{s.pos, s.depth, s.left[s.depth], s.fresh} }

func (s *scanner) resume(b bookmark) {
	if s.err == nil {
		s.pos, s.depth, s.left[b.depth], s.fresh = b.pos, b.depth, b.left, b.fresh
	}
}

// seek moves from a bookmark in a map to before the value of a key, or past the map.
func (d *Decoder) seek(from bookmark, key string) bool {
	for d.resume(from); d.cursor.key(); d.skip() {
		if string(d.text) == key {
			return true
		}
		d.cursor.value()
	}
	return false
}

// member reads the value of a key of the map at a bookmark. Its kind is null if there is none.
func (d *Decoder) member(from bookmark, key string) kind {
	if d.seek(from, key) {
		d.cursor.value()
	} else {
		d.kind = kindNull
	}
	return d.kind
}

// skip passes over the rest of the value just read.
func (d *Decoder) skip() {
	if d.kind == kindMap || d.kind == kindList {
		d.leave(d.bookmark(), d.kind)
	}
}

// leave moves past the map or list that a bookmark is in.
func (d *Decoder) leave(from bookmark, container kind) {
	for d.resume(from); container == kindMap && d.cursor.key() || container == kindList && d.cursor.element(); d.skip() {
		d.cursor.value()
	}
}
