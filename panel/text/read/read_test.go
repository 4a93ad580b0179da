package read

import (
	"bytes"
	"compress/gzip"
	"context"
	"errors"
	"fmt"
	"io"
	"regexp"
	"strings"
	"testing"
	"testing/iotest"

	"github.com/klauspost/compress/zstd"
	"golang.org/x/text/encoding/unicode"

	"github.com/apm/apm/internal/testkit"
	"github.com/apm/apm/panel"
	"github.com/apm/apm/panel/internal/formats"
)

func TestMain(m *testing.M) { testkit.Main(m) }

// parse reads text as returns, in chunks of several sizes on several threads, which must all agree.
func parse(t interface{ Fatalf(string, ...any) }, text string, options ...Options) (string, *Report, error) {
	var opts Options
	if len(options) > 0 {
		opts = options[0]
	}
	var first string
	var dump string
	var report *Report
	var err error
	for i, size := range []int{1, 37, 0} {
		opts.Threads = 3 - i
		j := returnsJob("f.csv", formats.All(), opts)
		j.chunkSize = size
		var p *panel.Panel
		p, report, err = j.stream(context.Background(), strings.NewReader(text))
		if err == nil {
			dump = testkit.Dump(p)
		}
		if got := fmt.Sprint(dump, report, err); i == 0 {
			first = got
		} else if got != first {
			t.Fatalf("chunks of %d bytes give\n%s\nbut of one byte\n%s\nfor %q", size, got, first, text)
		}
	}
	return dump, report, err
}

func zipped(text string) string {
	var b bytes.Buffer
	z := gzip.NewWriter(&b)
	_, _ = io.WriteString(z, text)
	_ = z.Close()
	return b.String()
}

const (
	cleanLong = "id,date,ret\nA,2020-01-31,0.01\nA,2020-02-28,-0.02\nA,2020-04-30,0.04\n" +
		"B,2020-02-28,0.125\nB,2020-03-31,0\n"
	cleanWide = "date,A,B\n2020-01,0.01,\n2020-02,-0.02,0.125\n2020-03,,0\n2020-04,0.04,\n"
	cleanDump = "2020-01..2020-04 A@0[0.01 -0.02 NaN 0.04] B@1[0.125 0]"
)

func TestFormsOfOneFile(t *testing.T) {
	replace := func(pairs ...string) func(string) string { return strings.NewReplacer(pairs...).Replace }
	for name, change := range map[string]func(string) string{
		"clean":            replace(),
		"CRLF":             replace("\n", "\r\n"),
		"CR":               replace("\n", "\r"),
		"tabs":             replace(",", "\t"),
		"semicolons":       replace(",", ";"),
		"spaces":           replace(",", " ,  "),
		"blank lines":      replace("\n", "\n\n \n"),
		"empty rows":       replace("\n", "\n,,\n"),
		"trailing commas":  replace("\n", ",,\n"),
		"upper case":       strings.ToUpper,
		"other numbers":    replace("0.125", "+1.25E-1", "0.01", ".010000000000000000", "-0.02", "-.02"),
		"compact dates":    replace("2020-0", "20200", "-31", "31", "-28", "28", "-30", "30"),
		"times":            replace("-31,", "-31 00:00:00,", "-28,", "-28T16:00:00Z,"),
		"gzip":             zipped,
		"gzip in two":      func(s string) string { return zipped(s[:20]) + zipped(s[20:]) },
		"no last line end": func(s string) string { return strings.TrimSuffix(s, "\n") },
		"comments": func(s string) string {
			return "# made by hand, with, commas\n" + strings.Replace(s, "\n", "\n% a, b, c\n# d\n", 3)
		},
		"made-on title":  func(s string) string { return "Date,2024-01-31\n\n" + s },
		"decimal commas": replace(",", ";", ".", ","),
		"quoted commas": func(s string) string {
			quote := func(x string) string { return `"` + strings.Replace(x, ".", ",", 1) + `"` }
			return regexp.MustCompile(`-?\d\.(\d+)`).ReplaceAllStringFunc(s, quote)
		},
		"percent signs": replace("0.01", "1%", "-0.02", "(2 %)", "0.04", "4.0%", "0.125", "12.5%"),
		"other minuses": replace("-0.02", "\u22120.02"),
		"zstd": func(s string) string {
			z, _ := zstd.NewWriter(nil)
			return string(z.EncodeAll([]byte(s), nil))
		},
		"zip": func(s string) string {
			return archive("data/returns.csv", s, "__MACOSX/._returns.csv", "\x00")
		},
		"gzip in zip": func(s string) string { return archive("returns.csv.gz", zipped(s)) },
		"bare UTF-16": func(s string) string { return strings.Join(strings.Split(s, ""), "\x00") + "\x00" },
		"fixed width": func(s string) (out string) {
			for line := range strings.Lines(s) {
				for field := range strings.SplitSeq(strings.TrimSpace(line), ",") {
					out += fmt.Sprintf("%12s", field)
				}
				out += "\n"
			}
			return out
		},
		"byte-order mark": func(s string) string { return "\ufeff" + s },
		"title":           func(s string) string { return "Returns, monthly\n\n" + s },
		"quoted throughout": func(s string) string {
			quoted := replace(",", `","`, "\n", "\"\n\"")(s)
			return `"` + strings.TrimSuffix(quoted, `"`)
		},
		"UTF-16": func(s string) string {
			s, _ = unicode.UTF16(unicode.BigEndian, unicode.UseBOM).NewEncoder().String(s)
			return s
		},
	} {
		for _, clean := range []string{cleanLong, cleanWide} {
			if got, _, err := parse(t, change(clean)); got != cleanDump {
				t.Errorf("%s: got %s, %v", name, got, err)
			}
		}
	}
}

func TestLegacyCRSP(t *testing.T) {
	got, report, err := parse(t, `PERMNO,date,COMNAM,RET,DLRET
10001,19860131,"GAS, ""NATURAL""
INC",C,
10001,19860228,GAS,0.020408,
10001,19860228,GAS,0.020408,
10001,19860331,GAS,B,
10001,19860430,GAS,-66,
10001,19860530,GAS,-99.000000,
10001,19860630,GAS,-0.013069,
1e+04,19860530,OPT,.B,
10000.0,19860627,OPT,-0.005025,
`)
	testkit.Must(t, err)
	if want := "1986-01..1986-06 10000@5[-0.005025] 10001@1[0.020408 NaN NaN NaN -0.013069]"; got != want {
		t.Errorf("got %s", got)
	}
	got = fmt.Sprint(report.Layout, report.Units, report.Rows, report.Missing, report.Repeated)
	if got != "crspdecimal 9 5 1" {
		t.Errorf("report: %s", got)
	}
}

const french = `This file was created using the 202510 CRSP database.  It
holds made-up numbers, in the layout of the real files.

Missing data are indicated by -99.99 or -999.

  Average Returns -- Monthly
,Food ,Soda
192607,   2.50, -99.99
192608,  -55.00,   1.00

192609,   -999,  -3.00

  Average Returns -- Annual
,Food ,Soda
  1927,  12.00,  30.00

Copyright 2025
`

func TestFrench(t *testing.T) {
	got, report, err := parse(t, french)
	testkit.Must(t, err)
	const want = "1926-07..1926-09 Food@0[0.025 -0.55] Soda@1[0.01 -0.03]"
	if got != want || report.Layout != "french" || report.Units != Percent {
		t.Errorf("got %s, %+v", got, report)
	}
	testkit.Mentions(t, report.Notes, "(Average Returns -- Monthly)", "not: Average Returns -- Annual")
}

func TestFrequency(t *testing.T) {
	for dates, want := range map[string]string{
		"2020-01-02 2020-01-03 2020-01-06":            "2020-01-02..2020-01-06 A@0[0.01 0.01 0.01]",
		"2020-01-31 2020-02-03":                       "2020-01-31..2020-02-03 A@0[0.01 0.01]",
		"2020-01-01 2020-02-01":                       "2020-01..2020-02 A@0[0.01 0.01]",
		"2020-03-31 2020-06-30 2020-12-31":            "2020Q1..2020Q4 A@0[0.01 0.01 NaN 0.01]",
		"2020Q2 2020Q1":                               "2020Q1..2020Q2 A@0[0.01 0.01]",
		"2019-12-31 2020-12-31":                       "2019..2020 A@0[0.01 0.01]",
		"2019 2020":                                   "2019..2020 A@0[0.01 0.01]",
		"2020-01-31":                                  "2020-01..2020-01 A@0[0.01]",
		"2020-03-31 2020-04-30 2020-05-29 2020-05-31": "2020-03..2020-05 A@0[0.01 0.01 0.01]",
	} {
		for head, row := range map[string]string{"id,date,ret\n": "A,%s,0.01\n", "date,A\n": "%s,0.01\n"} {
			for date := range strings.FieldsSeq(dates) {
				head += fmt.Sprintf(row, date)
			}
			if got, _, err := parse(t, head); got != want {
				t.Errorf("%q: got %s, %v", head, got, err)
			}
		}
	}
}

func TestMalformedLines(t *testing.T) {
	const good = "id,date,ret\nA,2020-01,0.01\n\n\"B\nB\",2020-01,0.01\n" // five lines
	for _, c := range []struct {
		text   string
		line   int
		phrase string
	}{
		{good + "A,2020-02\nA,2020-03,x1\n", 6, "2 fields where the header has 3"},
		{good + "A,2020-02,0,01\n", 6, "4 fields"},
		{good + "A,2020-02,0.0x\nA\n", 6, `column ret: "0.0x" is not a number`},
		{good + "A,2020-02,Inf\n", 6, "not a number"},
		{good + "A,2020-02,1e999\n", 6, "not a number"},
		{good + "A,2020-13,0.01\n", 6, `column date: "2020-13" is not a date`},
		{good + "A,,0.01\n", 6, "not a date"},
		{good + "A,9999-12,0.01\n", 6, "outside the years"},
		{good + "A,2020,0.01\n", 6, "is annual"},
		{good + ",2020-02,0.01\n", 6, "belongs to no series"},
		{good + "\"A,2020-02,0.01\nA,2020-03,0.01\n", 6, "quote"},
		{good + "A\",2020-02,0.01\nA,2020-03,0.01\nA\",2020-04,0.01\n", 6, "quote"},
		{good + "id,date,ret\nA,2020-02,0.01\n", 6, "not a date"},
		{cleanWide + "2020-05,0.01,1..2\n", 6, "column B"},
		{"id,date,ret,\nA,2020-01,0,\nA,2020-02,0,01\n", 3, "4 fields where the header has 3"},
		{cleanWide + "Total,0.01,0.02\n2020-05,0,0\n", 6, "not a date"},
		{cleanWide + "May,0.01,0.02\n", 6, "not a date"},
		{cleanWide + ",0.01,0.02\n", 6, "not a date"},
		{cleanWide + "2020-0", 6, "1 fields"},
		{good + "A,soon,0.01\n", 6, "not a date"},
		{good + "AAP", 6, "1 fields"},
		{"when,A\n2020-1x,0.01\n2020-02,0.01\n", 2, "not a date"},
		{"when,A\nJanuary,0.01\n2020-02,0.01\n", 2, "not a date"},
		{strings.Replace(french, "192608", "x92608", 1), 9, "not a date"},
		{strings.Replace(french, "\n192609", "\nnote\n192609", 1), 11, "1 fields"},
		{"permno,date,ret\n1,2020-01,0.1\nNaN,2020-02,0.1\n", 3, `column permno: "NaN" is not a whole number`},
		{"permno,date,prc\n1,2020-01,3\n", 1, "it has prices, and no returns"},
		{"permno,date,bm\n1,2020-01,0.3\n", 1, "no return column"},
		{"firm,date,ret\n1,2020-01,0.1\n", 1, "none that names the stock"},
		{"id,date,ret,RET\n1,2020-01,0.1,0.2\n", 1, "two columns are named"},
		{"date,A,A\n2020-01,0.1,0.2\n", 1, "two columns are named"},
		{"date,,B\n2020-01,0.1,0.2\n", 1, "column 2 has no name"},
	} {
		_, _, err := parse(t, c.text)
		if located, ok := errors.AsType[*LineError](err); !ok || located.Line != c.line {
			t.Errorf("%q: got %v, want line %d", c.text, err, c.line)
			continue
		}
		testkit.Says(t, err, fmt.Sprintf("f.csv, line %d", c.line), c.phrase)
	}
}

func TestTwoDifferentReturns(t *testing.T) {
	for text, lines := range map[string][2]int{
		cleanLong + "\nA,2020-02-29,0.03\n": {3, 8},
		cleanWide + "2020-02,0.03,0.125\n":  {3, 6},
	} {
		_, _, err := parse(t, text)
		duplicate, ok := errors.AsType[*DuplicateError](err)
		if !ok || duplicate.Lines != lines || duplicate.Values != [2]float64{-0.02, 0.03} {
			t.Fatalf("got %v", err)
		}
		testkit.Says(t, err, "f.csv: A has two different values for 2020-02")
	}
}

func TestFilesThatAreNotTables(t *testing.T) {
	long := zipped(cleanLong + strings.Repeat("B,2020-03-31,0\n", 50000))
	for phrase, text := range map[string]string{
		"empty":                  "",
		"no rows":                "id,date,ret\n",
		"no header":              "2020-01,0.01\n2020-02,0.02\n",
		"found no header":        "just prose\n",
		"zip data":               "PK\x03\x04",
		"Parquet data":           "PAR1\x00\x00",
		"not text":               "\x7fELF\x00\x00",
		"read_xpt":               "HEADER RECORD*******LIBRARY",
		"soffice":                "\xd0\xcf\x11\xe0",
		"octave --eval":          "MATLAB 5.0 MAT-file, Platform",
		"read_ipc":               "ARROW1\x00\x00",
		"sqlite3 -header":        "SQLite format 3\x00",
		"every value is missing": "date,A\n2020-01,\n",
		"damaged":                zipped(cleanLong)[:30],
		"cut short":              long[:len(long)-6],
	} {
		_, _, err := returnsFrom(t.Context(), "f.csv", strings.NewReader(text), Options{})
		testkit.Is(t, err, ErrFormat, "f.csv", phrase)
	}
	_, _, err := Returns(t.Context(), t.TempDir(), Options{})
	testkit.Is(t, err, ErrFormat, "folder")
	endless := strings.NewReader(cleanLong + strings.Repeat("x", 3*maxLine))
	_, _, err = returnsFrom(t.Context(), "f.csv", endless, Options{})
	testkit.Says(t, err, "line 7", "longer than")
	start := strings.NewReader(cleanLong + strings.Repeat("\n", 2*sniffSize))
	broken := io.MultiReader(start, iotest.ErrReader(io.ErrUnexpectedEOF))
	_, _, err = returnsFrom(t.Context(), "f.csv", broken, Options{})
	testkit.Is(t, err, io.ErrUnexpectedEOF)
}

func TestUnitsAreNeverGuessed(t *testing.T) {
	const percent = "date,Mkt,RF\n2020-01,2.5,0.25\n2020-02,-4,0.25\n"
	type opener func(context.Context, string, io.Reader, Options) (*panel.Panel, *Report, error)
	read := func(open opener, text string, units Units) (string, error) {
		p, _, err := open(t.Context(), "f.csv", strings.NewReader(text), Options{Units: units})
		if err != nil {
			return "", err
		}
		return testkit.Dump(p), nil
	}
	_, err := read(factorsFrom, percent, DetectUnits)
	testkit.Is(t, err, ErrUnits, "looks like percent")
	_, err = read(returnsFrom, "date,A\n2020-01,1.01\n2020-02,0.98\n", DetectUnits)
	testkit.Is(t, err, ErrUnits, "prices or gross returns")
	_, err = read(factorsFrom, "This file was created using CRSP\n,Mkt\n202001,0.025\n202002,-0.04\n", DetectUnits)
	testkit.Is(t, err, ErrUnits, "looks decimal")
	for _, c := range []struct {
		text  string
		units Units
		want  string
	}{
		{percent, Percent, "Mkt@0[0.025 -0.04] RF@0[0.0025 0.0025]"},
		{percent, Decimal, "Mkt@0[2.5 -4] RF@0[0.25 0.25]"},
		{"date,Mkt,DY\n2020-01,0.025,-3.5\n2020-02,-0.04,-44\n", DetectUnits, "Mkt@0[0.025 -0.04] DY@0[-3.5 -44]"},
	} {
		if got, err := read(factorsFrom, c.text, c.units); got != "2020-01..2020-02 "+c.want {
			t.Errorf("%v: got %s, %v", c.units, got, err)
		}
	}
}

func TestCancellationAndProgress(t *testing.T) {
	text := cleanLong + strings.Repeat("B,2020-03-31,0\n", 200000)
	ctx, cancel := context.WithCancel(t.Context())
	defer cancel()
	var last int64
	_, _, err := returnsFrom(ctx, "f.csv", strings.NewReader(text), Options{Threads: 2, Progress: func(done, _ int64) {
		last = done
		if done > 300000 {
			cancel()
		}
	}})
	testkit.Is(t, err, context.Canceled)
	if last <= 300000 || last >= int64(len(text)) {
		t.Errorf("stopped after %d of %d bytes", last, len(text))
	}
}

func FuzzReturns(f *testing.F) {
	f.Add("Price,ret,ret,Volume,Volume\nTicker,A,B,A,B\nDate,,,,\n" +
		"2020-01,0.1,0.2,7,8\n2020-02,ND,0,7,8\nTotal,1,1,1,1\n")
	f.Add("A,,,B,\nDate,ret,,Date,ret\n2020-01-31,0.1,,2020-02-28,0.1\n")
	f.Add("Fund,r 2020-01,r 2020-02,r 2020-03\nA,0.1,0.2,0\nB,0,,0.1\n")
	f.Add("k,Monat,x\na,b,c\n1,2020-01,0.1\n2,2020-01,0.2\n")
	for _, seed := range []string{
		cleanLong,
		cleanWide,
		french,
		"2000\u00a00",
		"\x01\n2000 0\n",
		"Date a b\n1963m7 1,5% (2)\n",
		"year;month;x\n1963;7;1,5\n",
		"permno,date,ret,dlret\n1,31JUL1963,C,-0.3\n",
		"ret,\"id\",date\r\n1e-3,\"a\n\",19630731\r\n",
	} {
		f.Add(seed)
	}
	f.Fuzz(func(t *testing.T, text string) { _, _, _ = parse(t, text) }) // parse fails if chunk sizes disagree
}
