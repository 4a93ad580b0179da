package main

import (
	"os"
	"strings"
	"testing"

	"golang.org/x/text/encoding"
	"golang.org/x/text/encoding/unicode"

	"github.com/apm/apm/internal/testkit"
)

func TestWhatPowerShellWritesIsRead(t *testing.T) {
	t.Chdir(t.TempDir())
	simulate := []string{"simulate", "twopass", "--reps", "4"}
	want := output(t, "apm", simulate...)
	for command, text := range map[string]string{
		"report": output(t, "apm", append(simulate, "--format", "json")...),
		"merge":  output(t, "apm", append(simulate, "--shard", "0/1", "--out", "-")...),
	} {
		utf16 := unicode.UTF16(unicode.LittleEndian, unicode.UseBOM)
		for _, written := range []encoding.Encoding{unicode.UTF8BOM, utf16} {
			data, err := written.NewEncoder().String(strings.ReplaceAll(text, "\n", "\r\n"))
			testkit.Must(t, err)
			testkit.Must(t, os.WriteFile("saved", []byte(data), 0o600))
			if got := output(t, "apm", command, "saved"); got != want {
				t.Errorf("%s of %v gives\n%s", command, written, got)
			}
		}
	}
}
