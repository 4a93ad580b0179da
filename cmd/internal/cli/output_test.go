package cli

import (
	"errors"
	"io"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/apm/apm/internal/testkit"
)

func TestAFileIsReplacedWholeOrNotAtAll(t *testing.T) {
	folder := t.TempDir()
	path, link := filepath.Join(folder, "result"), filepath.Join(folder, "link")
	testkit.Must(t, errors.Join(os.WriteFile(path, []byte("old"), 0o600), os.Symlink(path, link)))
	expect := func(want string) {
		t.Helper()
		got, readErr := os.ReadFile(path)
		info, statErr := os.Stat(path)
		entries, listErr := os.ReadDir(folder)
		testkit.Must(t, errors.Join(readErr, statErr, listErr))
		if string(got) != want || info.Mode().Perm() != 0o600 || len(entries) != 2 {
			t.Fatalf("the file holds %.20q with mode %v, among %v", got, info.Mode(), entries)
		}
	}
	writer := func(text string, result error) func(io.Writer) error {
		return func(w io.Writer) error {
			_, err := io.WriteString(w, text)
			return errors.Join(err, result)
		}
	}
	testkit.Is(t, Write(link, nil, writer(strings.Repeat("x", 1<<20), io.ErrShortWrite)), io.ErrShortWrite)
	expect("old")
	testkit.Must(t, Write(link, nil, writer("new", nil)))
	expect("new")
}
