package sas

import (
	"bytes"
	"encoding/csv"
	"flag"
	"fmt"
	"io"
	"math"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/apm/apm/internal/testkit"
	"github.com/apm/apm/panel"
	"github.com/apm/apm/panel/internal/source"
	"github.com/apm/apm/panel/text/read"
)

var writeFixtures = flag.Bool("fixtures", false, "write testdata/encoded_* again")

var (
	wide    = layout{word: 8}
	layouts = []layout{{word: 4}, {word: 4, bigEndian: true}, wide, {word: 8, bigEndian: true}}
)

// plainDesigns are those that other readers can read too.
func plainDesigns() (all []design) {
	for _, l := range layouts {
		for _, compression := range []string{"", "SASYZCRL", "SASYZCR2"} {
			all = append(all, design{layout: l, compression: compression})
		}
	}
	return all
}

func marketRows(count int) (rows []testRow) {
	const months = 20
	origin := time.Date(1960, 1, 1, 0, 0, 0, 0, time.UTC)
	for i := range count {
		stock, month := i/months, i%months
		day := time.Date(2000, time.Month(2+month), 0, 0, 0, 0, 0, time.UTC).Sub(origin).Hours() / 24
		ret := float64(i*7919%4001-1900) / 1e4
		if month == 3 {
			ret = math.Float64frombits(0xffff_bc00_0000_0000) // .C
		}
		numbers := [...]float64{
			ret, float64(30+i%97) / 10, float64(10001 + stock), day, float64(11 + stock%2), 3, float64(1e6 + i),
		}
		rows = append(rows, testRow{numbers, []string{"A", "", "ABCABCABCABCABCABCABCAB", "xxxx @@ co co co"}[i%4]})
	}
	return rows
}

func asCSV(rows []testRow) []byte {
	text := bytes.NewBufferString("RET,PRC,PERMNO,date,SHRCD,EXCHCD,SHROUT,COMNAM\n")
	for _, r := range rows {
		for i, x := range r.numbers {
			if testColumns[i].name == "date" {
				fmt.Fprint(text, source.SpellDays(1960)(x), ",")
			} else {
				fmt.Fprint(text, source.SpellNumber(x), ",")
			}
		}
		fmt.Fprintln(text, r.text)
	}
	return text.Bytes()
}

// A countedFile counts the bytes that are read from it.
type countedFile struct {
	io.ReaderAt
	done int
}

func (c *countedFile) ReadAt(p []byte, at int64) (int, error) {
	c.done += len(p)
	return c.ReaderAt.ReadAt(p, at)
}

type silentHost struct{ source.Host }

func (silentHost) NoteFormat(string) {}

func returns(t *testing.T, file []byte, opts read.Options) (*panel.Panel, *read.Report, error) {
	return read.ReturnsFrom(t.Context(), "f", bytes.NewReader(file), opts, Format)
}

// digest returns all that the reader makes of a file, with and without screens.
func digest(t *testing.T, file []byte) string {
	t.Helper()
	var all strings.Builder
	options := []read.Options{{}, {CommonStocks: true, MinPrice: 5, KeepSizes: true}}
	for _, opts := range options {
		p, report, err := returns(t, file, opts)
		testkit.Must(t, err)
		fmt.Fprintln(&all, p.Periods(), report.Rows, report.Missing, report.Rules)
		for i := range p.Len() {
			fmt.Fprintln(&all, p.Series(i))
		}
		if opts.KeepSizes {
			fmt.Fprintln(&all, report.Sizes.Series(0))
		}
	}
	return all.String()
}

func TestEveryDesignGivesThePanelOfTheCSV(t *testing.T) {
	rows := marketRows(200)
	// In a compressed file these rows are stored as they are, and start like subheaders in one layout or another.
	for i, signature := range []uint64{columnNames, textBlock, rowSize, formatOfOne} {
		rows[7*i].numbers[0] = math.Float64frombits(0x3fb0_0000_0000_0000 | signature)
	}
	want := digest(t, asCSV(rows))
	designs := []design{{layout: layout{word: 4}, unpadded: true}}
	for _, d := range plainDesigns() {
		edited, amended := d, d
		edited.edited = true
		amended.amendedAt = len(rows)
		designs = append(designs, d, edited, amended)
	}
	for _, d := range designs {
		t.Run(fmt.Sprint(d), func(t *testing.T) {
			if got := digest(t, d.encode(rows)); got != want {
				t.Errorf("got\n%.600s\nwant\n%.600s", got, want)
			}
		})
	}
}

func TestOpeningReadsLittleOfALargeFile(t *testing.T) {
	rows := marketRows(70_000)
	for amendedAt, most := range map[int]int{0: 300 << 10, len(rows): 500 << 10, 100: 6 << 20} {
		file := design{layout: wide, amendedAt: amendedAt}.encode(rows)
		counted := &countedFile{ReaderAt: bytes.NewReader(file)}
		whole := io.NewSectionReader(counted, 0, int64(len(file)))
		contents, err := open(&source.Input{Whole: whole, Host: silentHost{}})
		testkit.Must(t, err)
		name, groups := contents.Table.Columns()[0].Name, contents.Table.Groups()
		if name != "RET" || groups < 2 || counted.done > most {
			t.Errorf("amended at %d: got %s and %d groups, from %d bytes", amendedAt, name, groups, counted.done)
		}
		_, report, err := returns(t, file, read.Options{})
		testkit.Must(t, err)
		if report.Rows != len(rows) {
			t.Errorf("got %d rows", report.Rows)
		}
	}
}

func TestFaultsAreNamed(t *testing.T) {
	const (
		sizes   = testHeader + testPage - 808 // the subheader
		pointer = testHeader + 40
	)
	for _, c := range []struct {
		compression string
		at, value   int
		target      error
		phrase      string
	}{
		{"", 204, 1 << 30, read.ErrLimit, "pages have"},
		{"", 208, 1000, read.ErrFormat, "1000 pages"},
		{"", pointer, testPage, read.ErrFormat, "does not fit"},
		{"", sizes + 5*8, 1 << 20, read.ErrFormat, "more rows than fit"},
		{"", sizes + 5*8, 60, read.ErrFormat, "column 8"},
		{"", sizes + 6*8, 1 << 30, read.ErrLimit, "expand"},
		{"", sizes + 6*8, 41, read.ErrFormat, "it has 40 rows, and says that it has 41"},
		{"", sizes + 7*8, 1, read.ErrFormat, "it has 40 rows, and says that it has 39"}, // an unmarked deleted row
		{"", sizes + 7*8, 41, read.ErrFormat, "41 of its 40 rows are deleted"},
		{"", sizes - 2*8, 9, read.ErrFormat, "all its 9 columns"},
		{"", sizes - 2*8, 0, read.ErrFormat, "encrypted"},
		{"", sizes - 2*8, 1 << 30, read.ErrLimit, "columns"},
		{"SASYZCRL", sizes + 5*8, 72, read.ErrFormat, "does not expand"},
		{"SASYZCR2", sizes + 5*8, 72, read.ErrFormat, "does not expand"},
	} {
		file := design{layout: wide, compression: c.compression}.encode(marketRows(40))
		wide.putAll(file[c.at:], 4, c.value)
		_, _, err := returns(t, file, read.Options{})
		testkit.Is(t, err, c.target, c.phrase)
	}
}

func TestEachCommandOfRunLengths(t *testing.T) {
	letters := strings.Repeat("abcdefg", 700)
	for stored, want := range map[string]string{
		"\x01\x02" + letters[:322]: letters[:322], "\x10\x01" + letters[:4161]: letters[:4161],
		"\x21" + letters[:97]: letters[:97], "\x81ab": "ab", "\x91" + letters[:18]: letters[:18],
		"\xa1" + letters[:34]: letters[:34], "\xb1" + letters[:50]: letters[:50],
		"\x41\x01x": strings.Repeat("x", 275), "\x50\x01": strings.Repeat("@", 18),
		"\x61\x00": strings.Repeat(" ", 273), "\x70\x00": strings.Repeat("\x00", 17),
		"\xc1x\xd0\xe1\xf0": "xxxx@@   \x00\x00",
	} {
		row := bytes.Repeat([]byte{'?'}, len(want))
		if !expandRuns(row, []byte(stored)) || string(row) != want {
			t.Errorf("%.8q: got %.40q", stored, row)
		}
		if expandRuns(row[1:], []byte(stored)) || expandRuns(row, []byte(stored[:len(stored)-1])) {
			t.Errorf("%.8q: a wrong length passes", stored)
		}
	}
}

func TestFormatsOfDates(t *testing.T) {
	for want, formats := range map[string]string{
		"2196-07-21": "DATE date9. YYMMDD10. YYMMDDN8. MMDDYYS DDMMYY MONYY7 YYMMN6 YYQ YYQR E8601DA B8601DA " +
			"WEEKDATE YEAR4. NLDATE EURDFDE",
		"1960-01-02": "DATETIME DATETIME22.3 E8601DT B8601DN DTDATE9. NLDATM DATEAMPM",
		"":           "BEST12. TIME TOD E8601TM DOLLAR Z 8.2 DATES MONTHS",
	} {
		for format := range strings.FieldsSeq(formats) {
			var got string
			if spell := speller(format); spell != nil {
				got = spell(86400)
			}
			if got != want {
				t.Errorf("%s: got %q, want %q", format, got, want)
			}
		}
	}
}

// This shows that the encoder, and so the parser, agrees with another reading of the format.
func TestPandasReadsWhatTheEncoderWrites(t *testing.T) {
	if testing.Short() {
		t.Skip("needs pandas, and no -short")
	}
	if os.Getenv("APM_PYTHON") == "" && os.Getenv("APM_TOOLS") != "" {
		t.Fatal("needs pandas: set APM_PYTHON")
	}
	const script = `import pandas, sys
for path in sys.argv[1:]:
    pandas.read_sas(path, encoding="utf-8").to_csv(path + ".csv", index=False)`
	python := testkit.Python(t)
	rows := marketRows(200)
	var paths []string
	for _, d := range plainDesigns() {
		path := filepath.Join(t.TempDir(), "table.sas7bdat")
		file := d.encode(rows)
		testkit.Must(t, os.WriteFile(path, file, 0o600))
		paths = append(paths, path)
	}
	cmd := exec.CommandContext(t.Context(), python, append([]string{"-c", script}, paths...)...)
	cmd.Stderr = t.Output()
	testkit.Must(t, cmd.Run())
	want := plainFields(t, asCSV(rows))
	for i, path := range paths {
		text, err := os.ReadFile(path + ".csv")
		testkit.Must(t, err)
		if !slices.Equal(plainFields(t, text), want) {
			t.Errorf("pandas reads %v as:\n%.400s", plainDesigns()[i], text)
		}
	}
}

// plainFields writes each number of a CSV in one way.
func plainFields(t *testing.T, text []byte) []string {
	records, err := csv.NewReader(bytes.NewReader(text)).ReadAll()
	testkit.Must(t, err)
	fields := slices.Concat(records...)
	for i, field := range fields {
		if x, err := strconv.ParseFloat(field, 64); err == nil {
			fields[i] = strings.TrimPrefix(source.SpellNumber(x), "NaN")
		}
	}
	return fields
}

// The stored files are for the tests that all formats share, and are seeds for fuzzing.
func TestStoredFilesAreTheEncoders(t *testing.T) {
	for name, d := range map[string]design{
		"mix32big": {layout: layouts[1]},
		"mix64":    {layout: wide, amendedAt: 2},
		"rle32":    {layout: layouts[0], compression: "SASYZCRL"},
		"rdc64big": {layout: layouts[3], compression: "SASYZCR2", amendedAt: 4},
	} {
		d.edited = true
		file := d.encode(marketRows(4))
		path := filepath.Join("testdata", "encoded_"+name+".sas7bdat")
		if *writeFixtures {
			testkit.Must(t, os.WriteFile(path, file, 0o600))
		}
		stored, err := os.ReadFile(path)
		testkit.Must(t, err)
		if !bytes.Equal(stored, file) {
			t.Errorf("%s is out of date: run go test -fixtures", path)
		}
	}
}
