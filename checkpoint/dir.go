package checkpoint

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"path/filepath"
	"runtime"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/gofrs/flock"
)

const (
	fileSuffix = ".ckpt"
	tempName   = "writing.tmp"
	lockName   = "lock"
)

// Dir is a Store in a folder.
type Dir struct {
	path string
	lock *flock.Flock
}

// NewDir returns the store in a folder, which need not exist yet.
func NewDir(path string) *Dir { return &Dir{path, flock.New(filepath.Join(path, lockName))} }

// Claim implements Store. It creates the folder if need be and locks it until
// Close, and fails if another process holds it or if it cannot be written.
func (d *Dir) Claim(context.Context) error {
	if err := os.MkdirAll(d.path, 0o750); err != nil {
		return fmt.Errorf("create checkpoint folder: %w", err)
	}
	if ok, err := d.lock.TryLock(); err != nil {
		return fmt.Errorf("lock checkpoint folder: %w", err)
	} else if !ok {
		return fmt.Errorf("checkpoint folder %s is locked: it is in use by another process", d.path)
	}
	temp := filepath.Join(d.path, tempName)
	_ = os.Remove(temp) // left by a kill in mid-write
	// A lock file that is there already opens without the right to write, so the lock proves nothing.
	if err := cmp.Or(os.WriteFile(temp, nil, 0o640), os.Remove(temp)); err != nil {
		return errors.Join(fmt.Errorf("checkpoint folder %s cannot be written: %w", d.path, err), d.lock.Unlock())
	}
	return nil
}

// Close unlocks the folder.
func (d *Dir) Close() error { return d.lock.Close() }

func (d *Dir) file(id uint64) string {
	return filepath.Join(d.path, fmt.Sprintf("%010d%s", id, fileSuffix))
}

// List implements Store.
func (d *Dir) List(context.Context) ([]Entry, error) {
	files, err := os.ReadDir(d.path)
	if err != nil && !errors.Is(err, fs.ErrNotExist) {
		return nil, err
	}
	var entries []Entry
	for _, file := range files {
		number, ok := strings.CutSuffix(file.Name(), fileSuffix)
		if !ok || strings.HasPrefix(number, ".") {
			continue
		}
		path := filepath.Join(d.path, file.Name())
		id, _ := strconv.ParseUint(number, 10, 64)
		if path != d.file(id) { // passing over a restored backup would start an empty model
			return nil, fmt.Errorf("%s is not named like a checkpoint: rename it as in %s, or move it away", path, filepath.Base(d.file(1)))
		}
		info, err := os.Stat(path)
		if errors.Is(err, fs.ErrNotExist) && file.Type().IsRegular() { // pruned just now
			continue
		} else if err != nil {
			return nil, err
		}
		entries = append(entries, d.entry(id, info))
	}
	slices.SortFunc(entries, func(a, b Entry) int { return cmp.Compare(a.ID, b.ID) })
	return entries, nil
}

// Open implements Store.
func (d *Dir) Open(_ context.Context, id uint64) (io.ReadCloser, error) { return os.Open(d.file(id)) }

// Save implements Store: write, sync, rename, and sync the folder.
func (d *Dir) Save(ctx context.Context, write func(io.Writer) error) (Entry, error) {
	entries, err := d.List(ctx)
	if err != nil {
		return Entry{}, err
	}
	id := uint64(1)
	if len(entries) > 0 {
		id += entries[len(entries)-1].ID
	}
	temp, err := os.OpenFile(filepath.Join(d.path, tempName), os.O_WRONLY|os.O_CREATE|os.O_TRUNC, 0o640)
	if err != nil {
		return Entry{}, err
	}
	defer os.Remove(temp.Name())
	if err = write(temp); err == nil {
		err = temp.Sync()
	}
	if err := errors.Join(err, temp.Close()); err != nil {
		return Entry{}, err
	}
	if err := os.Rename(temp.Name(), d.file(id)); err != nil {
		return Entry{}, err
	}
	if err := d.syncFolder(); err != nil {
		return Entry{}, err
	}
	info, err := os.Stat(d.file(id))
	if err != nil {
		return Entry{}, err
	}
	return d.entry(id, info), nil
}

// entry takes the time from the header, as copying a file resets its own. That stands in where the header does not say.
func (d *Dir) entry(id uint64, info fs.FileInfo) Entry {
	e := Entry{id, info.ModTime(), info.Size()}
	if !info.Mode().IsRegular() {
		return e
	}
	file, err := os.Open(d.file(id))
	if err != nil {
		return e
	}
	defer file.Close()
	if h, _, err := Read(file); err == nil && h.WrittenMS > 0 {
		e.Time = time.UnixMilli(h.WrittenMS)
	}
	return e
}

func (d *Dir) syncFolder() error {
	if runtime.GOOS == "windows" { // which has no such call
		return nil
	}
	folder, err := os.Open(d.path)
	if err != nil {
		return err
	}
	return errors.Join(folder.Sync(), folder.Close())
}

// Keep implements Store.
func (d *Dir) Keep(ctx context.Context, ids []uint64) error {
	entries, err := d.List(ctx)
	for _, e := range entries {
		if !slices.Contains(ids, e.ID) {
			err = errors.Join(err, os.Remove(d.file(e.ID)))
		}
	}
	return err
}
