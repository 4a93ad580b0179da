package cli

import (
	"fmt"
	"io"
	"os"
	"path/filepath"
	"strings"

	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/transform"
)

// Decoded returns text as UTF-8 with no byte-order mark. PowerShell's > writes one, and often UTF-16.
func Decoded(r io.Reader) io.Reader {
	return transform.NewReader(r, unicode.BOMOverride(transform.Nop))
}

// ReadText returns all of a file, as [Decoded] does.
func ReadText(path string) ([]byte, error) {
	file, err := os.Open(path)
	if err != nil {
		return nil, err
	}
	defer file.Close() //nolint:errcheck // nothing was written
	return io.ReadAll(Decoded(file))
}

// Expand replaces each pattern, such as part-*.shard, by the files that match it. No shell on Windows does.
func Expand(patterns []string) (paths []string, err error) {
	for _, pattern := range patterns {
		if _, err := os.Stat(pattern); err == nil || !strings.ContainsAny(pattern, "*?[") {
			paths = append(paths, pattern)
			continue
		}
		found, _ := filepath.Glob(pattern) // a malformed pattern matches nothing
		if len(found) == 0 {
			return nil, fmt.Errorf("no file matches %s", pattern)
		}
		paths = append(paths, found...)
	}
	return paths, nil
}
