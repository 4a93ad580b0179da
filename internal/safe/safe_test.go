package safe

import (
	"strings"
	"testing"
	"unicode/utf8"

	"pgregory.net/rapid"

	"github.com/apm/apm/internal/testkit"
)

func TestMain(m *testing.M) { testkit.Main(m) }

func TestCells(t *testing.T) {
	for text, want := range map[string]string{
		"Mkt-RF": "Mkt-RF", "-1.5e-07": "-1.5e-07", "": "", "Société 銀行": "Société 銀行",
		"=1+1": "'=1+1", " @SUM(A1)": "' @SUM(A1)", "-1+1": "'-1+1", "+A": "'+A",
		"\t=1": `\x09=1`, "a\x1b[2J\u009b\u202e\xff": `a\x1b[2J\u009b\u202e\xff`,
	} {
		if got := Cell(text); got != want {
			t.Errorf("got %q for %q", got, text)
		}
	}
}

func TestNothingHiddenIsLeft(t *testing.T) {
	rapid.Check(t, func(r *rapid.T) {
		got := Text(string(rapid.SliceOf(rapid.Byte()).Draw(r, "bytes")) + rapid.String().Draw(r, "text"))
		if !utf8.ValidString(got) || strings.ContainsFunc(got, Hidden) {
			r.Fatalf("got %q", got)
		}
	})
}
