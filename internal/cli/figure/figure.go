// Package figure draws the commands' plots into files.
package figure

import (
	"bytes"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"gonum.org/v1/plot/vg"
	"gonum.org/v1/plot/vg/draw"
)

func format(path string) string { return strings.ToLower(strings.TrimPrefix(filepath.Ext(path), ".")) }

// CheckPath finds, before any long work, a flag's path that Write would refuse. The path may be empty.
func CheckPath(flag, path string) error {
	if path != "" && !slices.Contains([]string{"png", "svg", "pdf"}, format(path)) {
		return fmt.Errorf("%s %s must end in .png, .svg or .pdf", flag, path)
	}
	if _, err := os.Stat(filepath.Dir(path)); err != nil {
		return fmt.Errorf("find the folder for %s: %w", path, err)
	}
	return nil
}

// Write saves what paint draws, in the format that the path ends in.
func Write(path string, width, height vg.Length, paint func(draw.Canvas)) error {
	image, err := draw.NewFormattedCanvas(width, height, format(path))
	if err != nil {
		return err
	}
	paint(draw.New(image))
	var encoded bytes.Buffer
	if _, err := image.WriteTo(&encoded); err != nil {
		return err
	}
	return os.WriteFile(path, encoded.Bytes(), 0o644)
}
