package cli

import (
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"github.com/apm/apm/panel/read"
)

// CheckOutputs refuses, before any work is done, outputs that would overwrite an input or each other,
// that the next run would read with a folder or a pattern, or that have no folder to go in.
func CheckOutputs(outputs, inputs []string) error {
	var used []string
	for _, input := range inputs {
		files, _ := read.Files(input) // the reading itself reports a bad path
		used = append(append(used, input), files...)
	}
	for _, out := range outputs {
		if out == "" || out == "-" {
			continue
		}
		if i := slices.IndexFunc(used, func(other string) bool { return sameFile(out, other) }); i >= 0 {
			return Usagef("writing %s would overwrite %s, which this run also uses", out, used[i])
		}
		if info, err := os.Stat(filepath.Dir(out)); err != nil || !info.IsDir() {
			return fmt.Errorf("cannot write %s: there is no folder %s", out, filepath.Dir(out))
		}
		if info, err := os.Stat(out); err == nil && info.IsDir() {
			return fmt.Errorf("cannot write %s: it is a folder", out)
		}
		if i := slices.IndexFunc(inputs, func(input string) bool { return wouldJoin(out, input) }); i >= 0 {
			return Usagef("%s would be among the files of %s, which this run reads; write it elsewhere", out, inputs[i])
		}
		used = append(used, out)
	}
	return nil
}

func sameFile(a, b string) bool {
	infoA, errA := os.Stat(a)
	infoB, errB := os.Stat(b)
	if errA == nil && errB == nil {
		return infoA.Mode().IsRegular() && os.SameFile(infoA, infoB)
	}
	a, errA = filepath.Abs(a)
	b, errB = filepath.Abs(b)
	return errA == nil && errB == nil && a == b
}

// wouldJoin reports whether a new file would be one of those that a folder or a pattern stands for.
func wouldJoin(file, input string) bool {
	info, err := os.Stat(input)
	if input == "" || input == "-" || err == nil && !info.IsDir() || IsStream(file) {
		return false
	}
	names := func(path string) []string { return strings.Split(filepath.ToSlash(resolved(path)), "/") }
	return fits(names(file), names(input))
}

// fits reports whether a path, or a folder above it, fits a pattern. Both are lists of names.
func fits(path, pattern []string) bool {
	switch {
	case len(pattern) == 0:
		return true
	case len(path) == 0:
		return false
	case pattern[0] == "**":
		return fits(path, pattern[1:]) || fits(path[1:], pattern)
	}
	matches, _ := filepath.Match(pattern[0], path[0]) // a malformed pattern matches nothing
	return (matches || path[0] == pattern[0]) && fits(path[1:], pattern[1:])
}

// resolved returns an absolute path, with no link in the part of it that exists.
func resolved(path string) string {
	path, _ = filepath.Abs(path) // without a working folder there are no files to compare
	if target, err := filepath.EvalSymlinks(path); err == nil {
		return target
	}
	folder := filepath.Dir(path)
	if folder == path {
		return path
	}
	return filepath.Join(resolved(folder), filepath.Base(path))
}

// Size returns the bytes of the files that a path stands for, or zero if that is unknown.
func Size(path string) (bytes int64) {
	if path == "-" {
		return 0
	}
	files, _ := read.Files(path) // the reading itself reports a bad path
	for _, file := range files {
		if info, err := os.Stat(file); err == nil && info.Mode().IsRegular() {
			bytes += info.Size()
		}
	}
	return bytes
}
