package stata

import (
	"bytes"
	"os"
	"path/filepath"
	"testing"

	"github.com/apm/apm/internal/testkit"
	"github.com/apm/apm/panel/text/read"
)

// The values of the files in testdata are checked in the package above, with those of the other formats.

func TestNamesOfAnyVersionBecomeUnicode(t *testing.T) {
	for _, name := range []string{"latin_114.dta", "unicode_118.dta"} {
		p, _, err := read.Returns(t.Context(), filepath.Join("testdata", name), read.Options{}, Format)
		testkit.Must(t, err)
		if got := p.Names()[0]; got != "Nestlé" {
			t.Errorf("%s: got %q", name, got)
		}
	}
}

func TestFaultsAreNamed(t *testing.T) {
	for _, c := range []struct {
		file, after, put string
		target           error
		phrase           string
	}{
		{"long_118little", "<release>", "120", read.ErrFormat, "export delimited"},
		{"long_118little", "<release>", "1x8", read.ErrFormat, "no version"},
		{"long_118little", "<K>", "\x00", read.ErrFormat, "no columns"},
		{"long_119little", "<K>", "\xff\xff\xff\x7f", read.ErrLimit, "2147483647 columns"},
		{"long_119little", "<K>", "\x00\x00\x07", read.ErrFormat, "unknown type"},
		{"long_118little", "<N>", "\x03", read.ErrFormat, "</data>"},
		{"long_118big", "<N>", "\xff", read.ErrFormat, "and has room for"},
		{"long_118little", "<strls>GSO", "\x09", read.ErrFormat, "row 1 refers to a long text"},
		{"long_118little", "\x82\x04\x00\x00", "\xff", read.ErrFormat, "it ends"},
		{"mixed_114little", "\x72\x02\x01\x00\x07\x00", "\xff\xff\xff\xff", read.ErrFormat, "4294967295 rows"},
	} {
		file, err := os.ReadFile(filepath.Join("testdata", c.file+".dta"))
		testkit.Must(t, err)
		_, rest, _ := bytes.Cut(file, []byte(c.after))
		copy(rest, c.put)
		_, _, err = read.FactorsFrom(t.Context(), "f", bytes.NewReader(file), read.Options{}, Format)
		testkit.Is(t, err, c.target, c.phrase)
	}
}
