package convert

import (
	"fmt"
	"math"
	"os"
	"slices"
	"strings"
	"testing"

	"github.com/apm/apm/cmd/internal/cli/job"
	"github.com/apm/apm/internal/testkit"
	"github.com/apm/apm/panel"
	"github.com/apm/apm/panel/read"
)

var outputs = []string{"out.csv", "out.parquet"}

// convert writes in.csv in a new folder, runs the command on it, and returns what that says.
func convert(t *testing.T, input, out string, flags ...string) string {
	t.Helper()
	t.Chdir(t.TempDir())
	testkit.Must(t, os.WriteFile("in.csv", []byte(input), 0o600))
	var said strings.Builder
	cmd := Command()
	cmd.SetErr(&said)
	cmd.SetArgs(append([]string{"in.csv", "--out", out}, flags...))
	testkit.Must(t, cmd.ExecuteContext(t.Context()))
	return said.String()
}

// spelt returns every bit of a panel, but for its series with no values.
func spelt(p *panel.Panel) string {
	text := fmt.Sprintln(p.Excess(), p.Periods())
	for i := range p.Len() {
		if s := p.Series(i); len(s.Values) > 0 {
			text += fmt.Sprintf("%q %d %x\n", s.Name, s.Start, s.Values)
		}
	}
	return text
}

// checkSame checks that both outputs, read with no option and no warning, are the input as read with the options.
func checkSame(t *testing.T, role, input string, opts read.Options, flags ...string) {
	t.Helper()
	for _, out := range outputs {
		said := convert(t, input, out, append(flags, "--as", role)...)
		want, before, err := job.ReadFile(t.Context(), role, "in.csv", opts)
		testkit.Must(t, err)
		got, after, err := job.ReadFile(t.Context(), role, out, read.Options{KeepSizes: opts.KeepSizes})
		testkit.Must(t, err)
		if spelt(got) != spelt(want) || opts.KeepSizes && spelt(after.Sizes) != spelt(before.Sizes) {
			t.Errorf("%s has\n%s\nand not\n%s", out, spelt(got), spelt(want))
		}
		if len(after.Warnings) > 0 || strings.Contains(said, "read back") {
			t.Errorf("%s: %q after:\n%s", out, after.Warnings, said)
		}
	}
}

func value(i, t int) float64 { return math.Sin(float64(7*i+t)) / 100 }

// long has a return for each stock and period. Those of every period but each third are 900%.
func long(header string, ids []string, periods []panel.Period) string {
	text := header + "\n"
	for t, period := range periods {
		for i, id := range ids {
			x := 9.0
			if t%3 == 1 {
				x = value(i, t)
			}
			text += fmt.Sprintf("%s,%v,%v\n", id, period, x)
		}
	}
	return text
}

func calendars() map[string][]panel.Period {
	return map[string][]panel.Period{
		"daily":     slices.Delete(panel.Range(panel.Day(1969, 12, 20), 22), 4, 6),
		"weekly":    slices.Delete(panel.Range(panel.Day(2020, 11, 2).First(panel.Weekly), 21), 4, 5),
		"monthly":   panel.Range(panel.Month(1969, 2), 21),
		"quarterly": panel.Range(panel.Quarter(1969, 2), 21),
		"annual":    panel.Range(panel.Year(1960), 21),
	}
}

func TestReturnsKeepPeriodsInWhichNothingIsLeft(t *testing.T) {
	for name, calendar := range calendars() {
		t.Run(name, func(t *testing.T) {
			input := long("id,date,ret", []string{"b", "a"}, calendar[:9]) +
				strings.TrimPrefix(long("", []string{"c"}, calendar[9:]), "\n")
			opts := read.Options{MaxReturn: 3, Units: read.Decimal}
			checkSame(t, returns, input, opts, "--max-return", "3", "--returns-units", "decimal")
		})
	}
}

func wide(header string, periods []panel.Period, scale float64) string {
	text := "date," + header + "\n"
	for t, period := range periods {
		text += period.String()
		for i := range strings.Count(header, ",") + 1 {
			text += ","
			if t%5 != i {
				text += fmt.Sprintf("%.6g", scale*(0.001+value(i, t)))
			}
		}
		text += "\n"
	}
	return text
}

func TestWideTables(t *testing.T) {
	for name, calendar := range calendars() {
		t.Run(name, func(t *testing.T) {
			percent := read.Options{Units: read.Percent}
			checkSame(t, factors, wide("Mkt-RF,B,A", calendar, 100), percent, "--returns-units", "percent")
			checkSame(t, yields, wide("3m,10y,2y", calendar, 100), percent, "--returns-units", "percent")
			checkSame(t, returns, wide("A,B", calendar, 1), read.Options{})
		})
	}
	checkSame(t, factors, wide("R_F,R_MKT", calendars()["monthly"], 330), read.Options{})
}

func TestNames(t *testing.T) {
	months := calendars()["monthly"]
	screen := read.Options{MaxReturn: 3, Units: read.Decimal}
	flags := []string{"--max-return", "3", "--returns-units", "decimal"}
	for header, ids := range map[string][]string{
		"ticker,date,ret":     {"007", "7", "7.0", "1e5", "-5", "NA", `"a,""b"""`, "é銀", "2000-01"},
		"PERMNO,date,RET":     {"007", "7", "10"},
		"permno,date,ret_exc": {"9", "10"},
	} {
		checkSame(t, returns, long(header, ids, months), screen, flags...)
	}

	formulas := long("id,date,ret", []string{"-a", "=b"}, months)
	testkit.Mentions(t, []string{convert(t, formulas, "out.csv", flags...)}, `"-a" is written as "'-a"`)
	convert(t, formulas, "out.parquet", flags...)
	p, _, err := read.Returns(t.Context(), "out.parquet", read.Options{})
	testkit.Must(t, err)
	if !slices.Equal(p.Names(), []string{"-a", "=b"}) {
		t.Errorf("Parquet has %q", p.Names())
	}
}

func TestCRSPsZerosStayUnremarked(t *testing.T) {
	input := "PERMNO,date,RET\n1,200001,0.1\n1,200002,0\n1,200003,0\n1,200004,-0\n1,200005,0\n"
	checkSame(t, returns, input, read.Options{})
}

const priced = `PERMNO,date,PRC,SHROUT,RET
1,200001,-10,1000,C
1,200002,4,1000,0.01
1,200003,11,1000,0.02
1,200004,12,,0.03
2,200002,20,333,0.04
2,200003,21,333,0.05
2,200004,22,333,0.06
2,200005,23,333,
`

func TestSizes(t *testing.T) {
	checkSame(t, returns, priced, read.Options{KeepSizes: true, MinPrice: 5}, "--keep-sizes", "--min-price", "5")

	lagged := "id,date,ret,mktcap_lag\na,200003,0.02,4\na,200004,0.03,11\n"
	for input, want := range map[string]string{
		priced: "permno,date,ret,mktcap\n1,2000-02,,4\n1,2000-03,0.02,11\n1,2000-04,0.03,\n" +
			"2,2000-02,,6.66\n2,2000-03,0.05,6.993\n2,2000-04,0.06,7.326\n",
		lagged: "id,date,ret,mktcap\na,2000-02,,4\na,2000-03,0.02,11\na,2000-04,0.03,\n",
	} {
		said := convert(t, input, "out.csv", "--keep-sizes", "--from", "2000-03", "--to", "2000-04")
		got, err := os.ReadFile("out.csv")
		testkit.Must(t, err)
		if string(got) != want || strings.Contains(said, "warning") {
			t.Errorf("%s%s", said, got)
		}
	}
}

func TestMaturitiesKeepTheirUnit(t *testing.T) {
	said := convert(t, "date,years,yield\n2000-01,0.5,0.04\n2000-01,10,0.05\n", "out.csv", "--as", "yields")
	got, err := os.ReadFile("out.csv")
	testkit.Must(t, err)
	testkit.Mentions(t, []string{said, string(got)}, "0.5 is now 6m", "date,6m,120m\n2000-01,0.04,0.05\n")
}

func TestWarnsOfWhatDoesNotReadBack(t *testing.T) {
	days := calendars()["daily"]
	for _, c := range []struct{ input, out, flags, want string }{
		{wide("A,B", days, 100), "out.csv", "--returns-units decimal", "with --returns-units decimal"},
		{wide("A,B", days, 100), "out.parquet", "--as factors --returns-units decimal", "with --factors-units decimal"},
		{wide("1y,2y", days, 100), "out.csv", "--as yields --returns-units decimal", "with --yields-units decimal"},
		{"id,date,ret\na,2000,0.1\n", "out.parquet", "--as returns", "annual dates are too few"},
		{"date,A\n2000-01,1\n2000-02,-9900\n2000-03,2\n2000-04,3\n", "out.csv", "--as factors --returns-units percent",
			"A in 2000-02 is -99, and is read as NaN"},
		{"date,A\n2024-01-05,0.01\n2024-01-08,0.01\n2024-01-09,0.02\n2024-01-12,0.01\n", "out.csv",
			"--as factors --frequency weekly --factors-aggregate compound", "holiday"},
	} {
		said := convert(t, c.input, c.out, strings.Fields(c.flags)...)
		testkit.Mentions(t, []string{said}, "warning: the output does not read back", c.want)
	}
}
