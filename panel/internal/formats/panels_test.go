package formats_test

import (
	"bytes"
	"flag"
	"fmt"
	"math"
	"math/rand/v2"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/apm/apm/internal/testkit"
	"github.com/apm/apm/panel"
	"github.com/apm/apm/panel/read"
)

var writeFixtures = flag.Bool("fixtures", false, "write testdata/panels again, with every tool")

// The size of the stored tables, and the length of those that are written at test time.
const (
	fewStocks, fewMonths = 8, 16
	manyMonths           = 200
)

// writeTables puts crsp.csv, factors.csv and traits.csv in a new folder. Prices and returns fit a float32.
func writeTables(t *testing.T, stocks, months int) (folder string) {
	r := rand.New(rand.NewPCG(18, 1))
	draw := func(low, high int, unit float64) string {
		return strconv.FormatFloat(float64(low+r.IntN(high-low))/unit, 'f', -1, 64)
	}
	date := func(month int) string {
		return time.Date(2000, time.Month(month+2), 0, 0, 0, 0, 0, time.UTC).Format(time.DateOnly)
	}
	crsp := bytes.NewBufferString("PERMNO,date,SHRCD,EXCHCD,PRC,RET,DLRET,DLSTCD,SHROUT\n")
	factors := bytes.NewBufferString("date,MKT,SMB,RF\n")
	traits := bytes.NewBufferString("ticker,date,size,value\n")
	for month := range months {
		fmt.Fprintf(factors, "%s,%s,%s,%s\n", date(month), draw(-9e4, 1e5, 1e6), draw(-5e4, 5e4, 1e6), draw(1, 50, 1e4))
	}
	for stock := range stocks {
		first, last := r.IntN(months/3), months-1-r.IntN(months/3)
		for month := first; month <= last; month++ {
			price, ret, delisting := draw(1000, 30000, 1e3), draw(-2e5, 2e5, 1e6), ","
			value := draw(-3e6, 3e6, 1e6)
			switch {
			case month == first:
				ret = "C"
			case month == last:
				delisting = []string{draw(-5e5, 1e5, 1e6) + ",231", ",552", ",100"}[stock%3]
			case r.IntN(12) == 0:
				price, ret, value = "", "B", ""
			case r.IntN(6) == 0:
				price = "-" + price
			}
			fmt.Fprintf(crsp, "%d,%s,%d,%d,%s,%s,%s,%s\n",
				10001+stock, date(month), 10+stock%3, 1+stock%4, price, ret, delisting, draw(1e3, 1e6, 1))
			fmt.Fprintf(traits, "T%d,%s,%s,%s\n", stock, date(month), draw(1, 1e9, 1e3), value)
		}
	}
	folder = t.TempDir()
	for name, text := range map[string]*bytes.Buffer{"crsp": crsp, "factors": factors, "traits": traits} {
		testkit.Must(t, os.WriteFile(filepath.Join(folder, name+".csv"), text.Bytes(), 0o600))
	}
	return folder
}

// An outcome is all that must not depend on the format.
type outcome struct {
	panels []*panel.Panel
	counts string
}

func (o *outcome) add(report *read.Report, panels ...*panel.Panel) {
	o.panels = append(o.panels, panels...)
	o.counts += fmt.Sprintln(report.Layout, report.Rows, report.Missing, report.Rules, report.Warnings)
}

var screens = read.Options{
	Delisting: read.Shumway, CommonStocks: true, MinPrice: 5, Winsorize: 0.05, KeepSizes: true, Threads: 3,
}

// readAs reads a form of one of those tables.
func readAs(t *testing.T, table, path string) (o outcome) {
	t.Helper()
	switch table {
	case "crsp":
		p, report, err := read.Returns(t.Context(), path, read.Options{Threads: 1})
		testkit.Must(t, err)
		o.add(report, p)
		p, report, err = read.Returns(t.Context(), path, screens)
		testkit.Must(t, err)
		o.add(report, p, report.Sizes)
	case "factors":
		p, report, err := read.Factors(t.Context(), path, read.Options{})
		testkit.Must(t, err)
		o.add(report, p)
	default:
		found, report, err := read.Characteristics(t.Context(), path, []string{"size", "value"}, read.Options{})
		testkit.Must(t, err)
		o.add(report, found[0].ByPeriod, found[1].ByPeriod)
	}
	return o
}

func sameBits(a, b *panel.Panel) bool {
	if !slices.Equal(a.Names(), b.Names()) || !slices.Equal(a.Periods(), b.Periods()) || a.Observations() == 0 {
		return false
	}
	same := func(x, y float64) bool { return math.Float64bits(x) == math.Float64bits(y) }
	for i := range a.Len() {
		if x, y := a.Series(i), b.Series(i); x.Start != y.Start || !slices.EqualFunc(x.Values, y.Values, same) {
			return false
		}
	}
	return true
}

// compareForms requires that each file TABLE_KIND in a folder read as TABLE.csv in another does.
func compareForms(t *testing.T, folder, tables string) {
	for _, table := range []string{"crsp", "factors", "traits"} {
		want := readAs(t, table, filepath.Join(tables, table+".csv"))
		paths, err := filepath.Glob(filepath.Join(folder, table+"_*"))
		testkit.Must(t, err)
		if len(paths) == 0 {
			t.Errorf("there is no form of %s", table)
		}
		for _, path := range paths {
			t.Run(filepath.Base(path), func(t *testing.T) {
				got := readAs(t, table, path)
				if got.counts != want.counts {
					t.Errorf("got the reports\n%swant\n%s", got.counts, want.counts)
				}
				if !slices.EqualFunc(got.panels, want.panels, sameBits) {
					t.Error("the panels differ")
				}
			})
		}
	}
}

func TestEveryStoredFormGivesTheSamePanel(t *testing.T) {
	compareForms(t, "testdata/panels", writeTables(t, fewStocks, fewMonths))
}

// A writer is a script in testdata, with a command of the shell that succeeds if it has what it needs.
type writer struct {
	stocks int // enough for several batches or groups of rows

	script, program, needs, probe string
}

var writers = []writer{
	{80, "panels.py", os.Getenv("APM_PYTHON"), "pandas, by APM_PYTHON", `"$APM_PYTHON" -c "import pandas"`},
	{450, "panels.R", "Rscript", "Rscript with haven, data.table, bit64 and xts",
		`Rscript -e 'invisible(find.package(c("haven", "data.table", "bit64", "xts"), quiet = TRUE)[[4]])'`},
	{1000, "panels.sh", "bash", "cc, readstat and libreadstat-dev",
		`command -v readstat && echo "#include <readstat.h>" | cc -E -`},
	{180, "panels.js", "node", "node with nodejs-polars and @duckdb/node-api, by NODE_PATH",
		`node -e 'require.resolve("nodejs-polars"); require.resolve("@duckdb/node-api")'`},
	{160, "compress.sh", "bash", "bzip2 and xz", `command -v bzip2 && command -v xz`},
}

// require skips a test that lacks its tools, unless all tools are required.
func require(t *testing.T, needs, probe string) {
	if testing.Short() {
		t.Skip("needs " + needs + ", and no -short")
	}
	if exec.CommandContext(t.Context(), "bash", "-c", probe).Run() == nil {
		return
	}
	if os.Getenv("APM_TOOLS") != "" {
		t.Fatal("needs " + needs)
	}
	t.Skip("needs " + needs)
}

func (w writer) run(t *testing.T, folder string) {
	require(t, w.needs, w.probe)
	script, err := filepath.Abs(filepath.Join("testdata", w.script))
	testkit.Must(t, err)
	cmd := exec.CommandContext(t.Context(), w.program, script)
	cmd.Dir = folder
	if output, err := cmd.CombinedOutput(); err != nil {
		t.Fatalf("%s: %v\n%s", w.script, err, output)
	}
}

func TestEveryToolsLargeFilesGiveTheSamePanel(t *testing.T) {
	for _, w := range writers {
		t.Run(w.script, func(t *testing.T) {
			require(t, w.needs, w.probe)
			folder := writeTables(t, w.stocks, manyMonths)
			w.run(t, folder)
			compareForms(t, folder, folder)
		})
	}
}

func TestWriteFixtures(t *testing.T) {
	if !*writeFixtures {
		t.Skip("needs -fixtures")
	}
	folder := writeTables(t, fewStocks, fewMonths)
	for _, w := range writers {
		w.run(t, folder)
	}
	compareForms(t, folder, folder)
	// The tables themselves are made anew, and these forms add little to the others.
	spare := regexp.MustCompile(`^\w+\.csv$|_bystock_.*_(gzip|zstd|brotli|lz4|unc|v2|hive)|` +
		`^(factors|traits)_(bydate_.*_(gzip|snappy|brotli|lz4|unc|v2|hive)|pandas.*little|pandas11[79])`)
	entries, err := os.ReadDir(folder)
	testkit.Must(t, err)
	for _, entry := range entries {
		if spare.MatchString(entry.Name()) {
			testkit.Must(t, os.RemoveAll(filepath.Join(folder, entry.Name())))
		}
	}
	testkit.Must(t, os.RemoveAll("testdata/panels"))
	testkit.Must(t, os.CopyFS("testdata/panels", os.DirFS(folder)))
}

func TestAStreamGivesTheSamePanelAsAFile(t *testing.T) {
	for name, formats := range map[string]string{
		"crsp_haven.dta": "stata", "crsp_sas64-rle.sas7bdat": "sas",
		"crsp_sorted.rds": "rds", "crsp_xz.RData": "xz rdata",
	} {
		path := filepath.Join("testdata", "panels", name)
		data, err := os.ReadFile(path)
		testkit.Must(t, err)
		got, report, err := read.ReturnsFrom(t.Context(), name, bytes.NewBuffer(data), read.Options{})
		testkit.Must(t, err)
		if !sameBits(got, readAs(t, "crsp", path).panels[0]) || strings.Join(report.Format, " ") != formats {
			t.Errorf("%s reads otherwise, as %v", name, report.Format)
		}
	}
}

// The examples of haven are the only files at hand that SAS and Stata themselves wrote.
func TestFilesThatSASAndStataWrote(t *testing.T) {
	require(t, "Rscript with haven", `Rscript -e 'find.package("haven")'`)
	const script = `writeLines(system.file("examples", c("iris.sas7bdat", "iris.dta"), package = "haven")); ` +
		`writeLines(sapply(iris[1:4], paste, collapse = " "))`
	output, err := exec.CommandContext(t.Context(), "Rscript", "-e", script).Output()
	testkit.Must(t, err)
	lines := strings.Split(strings.TrimSpace(string(output)), "\n")
	for i, folder := range []string{"sas", "stata"} {
		data, err := os.ReadFile(lines[i])
		testkit.Must(t, err)
		got, err := describe(parsers[folder], data)
		testkit.Must(t, err)
		testkit.Mentions(t, []string{got}, append(lines[2:], `: "setosa" "setosa"`)...)
	}
}
