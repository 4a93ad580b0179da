package read

import (
	"fmt"
	"io/fs"
	"net/url"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"github.com/apm/apm/internal/list"
)

// Files returns the files that a path stands for, in the order in which they are read.
//
// A file stands for itself. A folder stands for all the files in it and under it, but for those whose names, or whose
// folders' names, begin with a point or an underscore. Any other path may be a pattern with *, ? and [...], in which **
// stands for any number of folders.
func Files(path string) ([]string, error) {
	info, err := os.Stat(path)
	isPattern := err != nil && strings.ContainsAny(path, "*?[")
	switch {
	case err == nil && !info.IsDir():
		return []string{path}, nil
	case err != nil && !isPattern:
		_, err = os.Open(path) // for the words of its error
		return nil, err
	}
	roots := []string{path}
	if isPattern {
		roots, err = match(path)
		if err != nil {
			return nil, fmt.Errorf("%s: %w", path, err)
		}
	}
	var files []string
	for _, root := range roots {
		under, _, err := descend(root, nil)
		if err != nil {
			return nil, err
		}
		files = append(files, under...)
	}
	switch {
	case len(files) == 0 && isPattern:
		return nil, fmt.Errorf("no file matches %s: %w", path, fs.ErrNotExist)
	case len(files) == 0:
		return nil, fmt.Errorf("%s: %w: it is a folder with no files", path, ErrFormat)
	}
	slices.Sort(files)
	return slices.Compact(files), nil
}

// isHidden knows the names that tools give to what is not data, such as _SUCCESS and .DS_Store.
func isHidden(name string) bool {
	return strings.HasPrefix(name, ".") || strings.HasPrefix(name, "_") && !strings.Contains(name, "=")
}

// descend returns the files and folders at and under a path. It follows links, but not to the folders above.
func descend(path string, above []fs.FileInfo) (files, folders []string, err error) {
	info, err := os.Stat(path)
	switch {
	case err != nil:
		return nil, nil, err
	case !info.IsDir():
		return []string{path}, nil, nil
	case slices.ContainsFunc(above, func(other fs.FileInfo) bool { return os.SameFile(info, other) }):
		return nil, nil, nil
	}
	entries, err := os.ReadDir(path)
	if err != nil {
		return nil, nil, err
	}
	folders = []string{path}
	for _, entry := range entries {
		if isHidden(entry.Name()) {
			continue
		}
		moreFiles, moreFolders, err := descend(filepath.Join(path, entry.Name()), append(above, info))
		if err != nil {
			return nil, nil, err
		}
		files = append(files, moreFiles...)
		folders = append(folders, moreFolders...)
	}
	return files, folders, nil
}

// match returns the paths that fit a pattern, a name at a time. A wildcard does not fit a hidden name.
func match(pattern string) ([]string, error) {
	if !strings.ContainsAny(pattern, "*?[") {
		if _, err := os.Stat(pattern); err != nil {
			return nil, nil //nolint:nilerr // it fits nothing
		}
		return []string{pattern}, nil
	}
	last := filepath.Base(pattern)
	parents, err := match(filepath.Dir(pattern))
	if err != nil {
		return nil, err
	}
	var found []string
	for _, parent := range parents {
		if last == "**" {
			_, folders, err := descend(parent, nil)
			if err != nil {
				return nil, err
			}
			found = append(found, folders...)
			continue
		}
		names, err := namesIn(parent, last)
		if err != nil {
			return nil, err
		}
		found = append(found, list.Map(names, func(name string) string { return filepath.Join(parent, name) })...)
	}
	return found, nil
}

func namesIn(folder, pattern string) (names []string, err error) {
	if info, err := os.Stat(folder); err != nil || !info.IsDir() {
		return nil, err
	}
	entries, err := os.ReadDir(folder)
	if err != nil {
		return nil, err
	}
	for _, entry := range entries {
		name := entry.Name()
		fits, err := filepath.Match(pattern, name)
		if err != nil {
			return nil, err
		}
		if name == pattern || fits && (!isHidden(name) || name[0] == pattern[0]) {
			names = append(names, name)
		}
	}
	return names, nil
}

// A partition is a column that has one value in a whole file, which Hive and its followers write as a folder's name.
type partition struct{ name, value string }

// partitions returns those of a file's path, as in permno=10001/data.csv.
func partitions(path string) (found []partition) {
	for folder := range strings.SplitSeq(filepath.ToSlash(filepath.Dir(path)), "/") {
		name, value, is := strings.Cut(folder, "=")
		if !is {
			continue
		}
		if plain, err := url.PathUnescape(value); err == nil {
			value = plain
		}
		if value == "__HIVE_DEFAULT_PARTITION__" {
			value = ""
		}
		found = slices.DeleteFunc(found, func(outer partition) bool { return outer.name == name })
		found = append(found, partition{name, value})
	}
	return found
}
