package market

import (
	"context"
	"crypto/rand"
	"errors"
	"os"
	"path/filepath"
)

// keptFolder is in the market's.
const keptFolder = "forms"

// Kept returns the path of a file that is costly to make from the market. It is written only if no run has written it
// since the market last changed. It stays in the market's folder, or for this run alone if that cannot be written.
func (m *Market) Kept(ctx context.Context, name string, write func(path string) error) (string, error) {
	files, err := m.Files(ctx)
	if err != nil {
		return "", err
	}
	source, err := os.Stat(files.Returns)
	if err != nil {
		return "", err
	}
	isFresh := func(path string) bool {
		info, err := os.Stat(path)
		return err == nil && !info.ModTime().Before(source.ModTime())
	}
	path := filepath.Join(m.folder, keptFolder, name)
	if isFresh(path) {
		return path, nil
	}
	if !isWritable(filepath.Dir(path)) {
		path, err = m.ExtraPath(name)
		if err != nil || isFresh(path) {
			return path, err
		}
	}
	// A run that is cut short must not leave half a file to the next. Writers go by how a name ends.
	partial := filepath.Join(filepath.Dir(path), "partial-"+rand.Text()+"-"+name)
	if err := write(partial); err != nil {
		_ = os.Remove(partial) // if it was begun
		return "", err
	}
	return path, os.Rename(partial, path)
}

// isWritable makes the folder, if it is not there.
func isWritable(folder string) bool {
	if os.MkdirAll(folder, 0o777) != nil {
		return false
	}
	probe, err := os.CreateTemp(folder, "partial-")
	return err == nil && errors.Join(probe.Close(), os.Remove(probe.Name())) == nil
}
