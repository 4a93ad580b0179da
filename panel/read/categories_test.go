package read_test

import (
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/apm/apm/internal/testkit"
	"github.com/apm/apm/panel"
	"github.com/apm/apm/panel/read"
)

func readText(t *testing.T, text, names string, opts read.Options) ([]panel.Characteristic, error) {
	path := filepath.Join(t.TempDir(), "values.csv")
	testkit.Must(t, os.WriteFile(path, []byte(text), 0o600))
	found, _, err := read.Characteristics(t.Context(), path, strings.Fields(names), opts)
	return found, err
}

func describe(found []panel.Characteristic) string {
	var parts []string
	for _, c := range found {
		values := fmt.Sprint(c.ByAsset)
		if c.ByPeriod != nil {
			values = testkit.Dump(c.ByPeriod)
		}
		parts = append(parts, fmt.Sprint(c.Name, c.Levels, " ", values))
	}
	return strings.Join(parts, "; ")
}

func TestCharacteristicsForSignals(t *testing.T) {
	const long = "id,date,sector,sic,x\na,2000-01,\"Oil, gas\",100,1\na,2000-02,N,20.0,2\n" +
		"b,2000-01,NA,20,3\nb,2000-02,Bank,,4\n"
	detect := read.Options{DetectCategories: true}
	optional := read.Options{Optional: []string{"size", "x"}}
	months := read.Options{KeepMonths: true}
	for _, c := range []struct {
		text, names string
		opts        read.Options
		want        string
	}{
		{long, "sector", detect, "sector[Bank N Oil, gas] 2000-01..2000-02 a@0[2 1] b@1[0]"},
		{long, "sic", detect, "sic[] 2000-01..2000-02 a@0[100 20] b@0[20]"},
		{long, "sic", read.Options{Categories: []string{"SIC"}}, "sic[20 100] 2000-01..2000-02 a@0[1 0] b@0[0]"},
		{
			"id,sector,x\na,Mine,1\nb,Bank,2\nc,,3\n", "", detect,
			"sector[Bank Mine] map[a:1 b:0 c:NaN]; x[] map[a:1 b:2 c:3]",
		},
		{long, "size x", optional, "x[] 2000-01..2000-02 a@0[1 2] b@0[3 4]"},
		{long, "size", optional, ""},
		{"id,y\na,1\n", "size y", optional, "y[] map[a:1]"},
		{"date,a\n2000-01,1\n", "size bm", optional, "bm[] 2000-01..2000-01 a@0[1]"},
		{"id,date,x\na,2000-02-29,1\na,2000-05-31,2\n", "x", months, "x[] 2000-02..2000-05 a@0[1 NaN NaN 2]"},
		{"id,date,x\na,2000-12-31,1\na,2001-12-31,2\n", "x", months, "x[] 2000..2001 a@0[1 2]"},
		{"id,date,x\na,2000-01-01,1\na,2001-01-01,2\n", "x", months, "x[] 2000..2001 a@0[1 2]"},
	} {
		found, err := readText(t, c.text, c.names, c.opts)
		if got := describe(found); err != nil || got != c.want {
			t.Errorf("%s of %q: got %s, %v", c.names, c.text, got, err)
		}
	}
	_, err := readText(t, long, "sector", read.Options{})
	testkit.Says(t, err, "not a number")
	_, err = readText(t, long, "sector", read.Options{DetectCategories: true, Repeats: read.MeanRepeat})
	testkit.Says(t, err, "sector has categories")
}

func TestCategoriesAreTheSameOnAnyThreads(t *testing.T) {
	var text strings.Builder
	text.WriteString("id,date,sector,name\n")
	for i := range 60_000 {
		fmt.Fprintf(&text, "s%d,2000-%02d,sector %d,firm %d\n", i/12, 1+i%12, 99-i/600, i/12)
	}
	one, err := readText(t, text.String(), "sector", read.Options{DetectCategories: true, Threads: 1})
	testkit.Must(t, err)
	four, err := readText(t, text.String(), "sector", read.Options{DetectCategories: true, Threads: 4})
	testkit.Must(t, err)
	if level := int(testkit.Value(four[0].ByPeriod, "s4999", 3)); describe(one) != describe(four) || level != 0 {
		t.Errorf("they differ, or the last stock is in category %d", level)
	}
	_, err = readText(t, text.String(), "name", read.Options{DetectCategories: true})
	testkit.Is(t, err, read.ErrLimit, "name", "2000 categories")
}

func TestTheNYSEAndTheUnscreenedReturnsAreKept(t *testing.T) {
	const text = "PERMNO,date,EXCHCD,PRC,RET\n1,2000-01,1,2,0.1\n1,2000-02,3,9,0.2\n1,2000-03,3,9,0.3\n" +
		"2,2000-01,3,9,9\n"
	opts := read.Options{KeepNYSE: true, KeepUnscreened: true, MinPrice: 5, MaxReturn: 3}
	returns, r, err := read.ReturnsFrom(t.Context(), "crsp.csv", strings.NewReader(text), opts)
	testkit.Must(t, err)
	testkit.Mentions(t, []string{testkit.Dump(returns)}, "1@2[0.3]")
	testkit.Mentions(t, []string{testkit.Dump(r.NYSE)}, "1@0[1] ")
	if r.Unscreened.Observations() != 3 || r.NYSE.Observations() != 1 {
		t.Errorf("got %s and %s", testkit.Dump(r.Unscreened), testkit.Dump(r.NYSE))
	}
}
