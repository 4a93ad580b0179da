package read

import (
	"archive/zip"
	"bytes"
	"compress/gzip"
	"errors"
	"fmt"
	"io"
	"math"
	"slices"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/parquet-go/parquet-go"
	"github.com/xuri/excelize/v2"
	"pgregory.net/rapid"

	"github.com/apm/apm/internal/testkit"
	"github.com/apm/apm/panel"
	"github.com/apm/apm/panel/internal/source"
)

// archive returns a zip file of names and contents.
func archive(pairs ...string) string {
	var b bytes.Buffer
	z := zip.NewWriter(&b)
	for pair := range slices.Chunk(pairs, 2) {
		w, _ := z.Create(pair[0])
		_, _ = io.WriteString(w, pair[1])
	}
	_ = z.Close()
	return b.String()
}

func expect(t *testing.T, text string, opts Options, want string) *Report {
	t.Helper()
	got, report, err := parse(t, text, opts)
	if got != want || err != nil {
		t.Fatalf("%.200q:\ngot  %s, %v\nwant %s", text, got, err, want)
	}
	return report
}

func refuse(t *testing.T, text string, opts Options, target error, phrases ...string) {
	t.Helper()
	_, _, err := parse(t, text, opts)
	if target == nil {
		testkit.Says(t, err, phrases...)
	} else {
		testkit.Is(t, err, target, phrases...)
	}
}

// datedTables returns a long and a wide table with a row for each date.
func datedTables(columns string, dates ...string) []string {
	long, wide := "id;"+columns+";ret\n", columns+";A\n"
	for _, date := range dates {
		long, wide = long+"A;"+date+";0.01\n", wide+date+";0.01\n"
	}
	return []string{long, wide}
}

func TestDateForms(t *testing.T) {
	const months, quarters = "1963-07..1963-08 A@0[0.01 0.01]", "1963Q3..1963Q4 A@0[0.01 0.01]"
	for _, c := range [][4]string{
		{"date", "196307", "196308", months},
		{"date", "19630731.0", "19630830.0", months},
		{"date", "1963.07.31", "1963.8.30", months},
		{"date", "7/31/1963", "8/1/1963 4:00 PM", "1963-07-31..1963-08-01 A@0[0.01 0.01]"},
		{"date", "7/1/1963", "8/30/1963", months},
		{"date", "01.07.1963", "30.08.1963", months},
		{"date", "31-07-1963", "30-08-1963", months},
		{"date", "07/1963", "8/1963", months},
		{"date", "31JUL1963", "30aug1963:00:00:00", months},
		{"date", "31 Jul 1963", "30-Aug-1963", months},
		{"date", "July 31, 1963", "Aug. 30, 1963", months},
		{"date", "Jul 1963", "1963-Aug", months},
		{"date", "1963m7", "1963M08", months},
		{"date", "23223", "23253.5", months},
		{"date", "1963Q3", "1963 q4", quarters},
		{"date", "Q3 1963", "Q4-1963", quarters},
		{"yyyyq", "19633", "19634", quarters},
		{"Year;Month", "1963;7", "1963;08", months},
		{"month;year", "Jul;1963", "August;1963", months},
		{"year;quarter", "1963;3", "1963;Q4", quarters},
		{"year;month;day", "1963;7;31", "1963;8;30", months},
		{"year;month", "1963;1963-07", "1963;1963-08", months},
	} {
		for _, text := range datedTables(c[0], c[1], c[2]) {
			expect(t, text, Options{}, c[3])
		}
	}
	for _, bad := range []string{
		"7/31/63", "31/31/1963", "1963.10", "1963m13", "Q5 1963", "30FEB1963", "Ju 1963", "1963 7 31 x", "99999999",
	} {
		refuse(t, datedTables("date", "1963-06-28", bad)[0], Options{}, nil, "line 3", strconv.Quote(bad))
	}
}

func TestAmbiguousDates(t *testing.T) {
	for _, text := range datedTables("date", "1/1/1963", "2/1/1963", "3/1/1963") {
		refuse(t, text, Options{}, ErrDateFormat, "line 3", "1963-02-01 or 1963-01-02")
		expect(t, text, Options{DateFormat: MonthFirst}, "1963-01..1963-03 A@0[0.01 0.01 0.01]")
		expect(t, text, Options{DateFormat: DayFirst}, "1963-01-01..1963-01-03 A@0[0.01 0.01 0.01]")
	}
	refuse(t, datedTables("date", "1/13/1963", "2/2/1963", "14/3/1963")[0], Options{}, nil, "line 4", "another order")
	quarters := datedTables("date", "19521", "19522", "19523", "19524")[1]
	expect(t, quarters, Options{}, "1952Q1..1952Q4 A@0[0.01 0.01 0.01 0.01]")
	refuse(t, datedTables("date", "19521", "19522")[1], Options{}, ErrDateFormat, "1953-06-11 or 1952Q1")
	stata := datedTables("date", "14640", "14669")[0]
	testkit.Mentions(t, expect(t, stata, Options{}, "1940-01..1940-02 A@0[0.01 0.01]").Warnings, "Stata and SAS")
	expect(t, stata, Options{DateFormat: Since1960}, "2000-01..2000-02 A@0[0.01 0.01]")
}

func TestDecimalMarks(t *testing.T) {
	prices := func(delimiter string, values ...string) string {
		text := "date" + delimiter + "A\n"
		for i, value := range values {
			text += fmt.Sprintf("20200%d%s%q\n", i+1, delimiter, value)
		}
		return text
	}
	opts := Options{Prices: true}
	const doubles = "2020-01..2020-02 A@1[1]"
	expect(t, prices(",", "750", "1,500"), opts, doubles)
	expect(t, prices(",", "1,000.25", "2,000.50"), opts, doubles)
	expect(t, prices(";", "1.000", "2 000,0"), opts, doubles)
	refuse(t, prices(";", "750", "1,500"), opts, ErrDecimalMark, `"1,500"`)
	expect(t, prices(";", "750", "1,500"), Options{Prices: true, DecimalMark: Point}, doubles)
	expect(t, prices(";", "3", "1,500"), Options{Prices: true, DecimalMark: Comma}, "2020-01..2020-02 A@1[-0.5]")
	refuse(t, prices(";", "0,5", "0.25"), opts, ErrDecimalMark, "line 3")
	refuse(t, prices(",", "0.5", "12,34"), opts, ErrDecimalMark, "line 3")
	expect(t, "date,A\n202001,5%\n202002,-2\n", Options{Units: Percent}, "2020-01..2020-02 A@0[0.05 -0.02]")
}

// However a spreadsheet dresses a number, it reads as the plain one does.
func TestDressedNumbers(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		whole := strconv.Itoa(rapid.IntRange(0, 1e10).Draw(t, "whole"))
		fraction := rapid.StringMatching(`[0-9]{1,6}`).Draw(t, "fraction")
		comma := rapid.Bool().Draw(t, "comma")
		sign := rapid.SampledFrom([]string{"%s", "+%s", "-%s", "(%s)", "%s-", "\u2212%s"}).Draw(t, "sign")
		mark, group := ".", rapid.SampledFrom([]string{"", ",", " ", "'", "\u00a0"}).Draw(t, "group")
		if comma {
			mark, group = ",", strings.ReplaceAll(group, ",", ".")
		}
		percent := rapid.SampledFrom([]string{"", "%", " %"}).Draw(t, "percent")
		dressed := whole
		for i := len(whole) - 3; i > 0; i -= 3 {
			dressed = dressed[:i] + group + dressed[i:]
		}
		plain := whole + "." + fraction
		if percent != "" {
			plain += "e-2"
		}
		want, _ := strconv.ParseFloat(plain, 64)
		if sign != "%s" && sign != "+%s" {
			want = -want
		}
		text := fmt.Sprintf(sign, dressed+mark+fraction+percent)
		if got, err := (&numberReader{comma: comma}).parse([]byte(text)); got != want || err != nil {
			t.Fatalf("%q: got %v, %v; want %v", text, got, err, want)
		}
	})
}

func TestNamedColumnsTablesAndAssets(t *testing.T) {
	odd := strings.Replace(cleanLong, "id,date,ret", "firm,when,r", 1)
	expect(t, odd, Options{ID: "Firm", Date: "when", Value: "r"}, cleanDump)
	expect(t, strings.ReplaceAll(odd, ",", " "), Options{ID: "firm", Date: "when", Value: "r"}, cleanDump)
	onlyDateKnown := strings.Replace(cleanLong, "id,date,ret", "firm,date,r", 1)
	expect(t, onlyDateKnown, Options{}, cleanDump)
	refuse(t, cleanLong, Options{Value: "r"}, ErrColumns, `no column "r" among: id, date, ret`)
	for _, text := range []string{cleanLong, cleanWide} {
		expect(t, text, Options{Assets: []string{"b"}}, "2020-01..2020-04 B@1[0.125 0]")
		refuse(t, text, Options{Assets: []string{"C"}}, nil, `no asset "C" among: A, B`)
		refuse(t, text, Options{Table: "annual"}, ErrTable)
	}
	for _, table := range []string{"2", "annual", "Average Returns -- Annual"} {
		expect(t, french, Options{Table: table}, "1927..1927 Food@0[0.12] Soda@0[0.3]")
	}
	refuse(t, french, Options{Table: "returns"}, ErrTable, "matches 2", `1 "Average Returns -- Monthly"`)
	refuse(t, strings.Replace(french, "30.00", "3o.00", 1), Options{Table: "2"}, nil, "line 15")
	expect(t, "A,B,\n0.01,0.02,202001\n", Options{}, "2020-01..2020-01 A@0[0.01] B@0[0.02]")
	expect(t, archive("readme.txt", "hello", "wide.csv", cleanWide), Options{}, cleanDump)
	two := archive("notes.txt", "hello", "wide.csv", cleanWide)
	refuse(t, two, Options{}, ErrTable, `1 "notes.txt", 2 "wide.csv"`)
	expect(t, two, Options{Table: "wide"}, cleanDump)
	const fixedWidth = `This file was created by us

         Lo 10   Hi 10
192607    1.00  -99.99
192608            2.00
`
	expect(t, fixedWidth, Options{}, "1926-07..1926-08 Lo 10@0[0.01] Hi 10@1[0.02]")
}

func TestEmptyAndTextColumns(t *testing.T) {
	const text = "date,A,Empty,B,Remarks\n202001,0.01,,,ok\n202002,0.02,NA,0.03,fine\n"
	report := expect(t, text, Options{}, "2020-01..2020-02 A@0[0.01 0.02] B@1[0.03]")
	said := slices.Concat(report.Notes, report.Warnings)
	testkit.Mentions(t, said, "no values are dropped: Empty", "text are not read: Remarks")
}

func TestCodePages(t *testing.T) {
	for _, text := range []string{"date,Nestl\xe9\n202001,0.01\n", "id,date,ret\nNestl\xe9,202001,0.01\n"} {
		testkit.Mentions(t, expect(t, text, Options{}, "2020-01..2020-01 Nestlé@0[0.01]").Warnings, "Windows-1252")
		expect(t, text, Options{Encoding: "windows-1251"}, "2020-01..2020-01 Nestlй@0[0.01]")
	}
}

func workbook(t testing.TB) string {
	book := excelize.NewFile()
	_, err := book.NewSheet("Data")
	testkit.Must(t, err)
	testkit.Must(t, book.SetCellValue("Sheet1", "A1", "About these data"))
	day := func(month time.Month) time.Time { return time.Date(2020, month, 28, 0, 0, 0, 0, time.UTC) }
	for i, row := range [][]any{
		{"A title"},
		{},
		{nil, "GROUP"},
		{"Date", "A", "B"},
		{day(1), 0.01},
		{day(2), -0.02, 0.125},
		{day(3), "#N/A", 0},
		{"4/30/2020", 0.04},
	} {
		testkit.Must(t, book.SetSheetRow("Data", fmt.Sprint("A", i+1), &row))
	}
	data, err := book.WriteToBuffer()
	testkit.Must(t, err)
	return data.String()
}

func TestWorkbook(t *testing.T) {
	report := expect(t, workbook(t), Options{}, cleanDump)
	testkit.Mentions(t, report.Notes, `the sheet "Data" is read`)
	if len(report.Warnings) > 0 {
		t.Error(report.Warnings)
	}
	refuse(t, workbook(t), Options{Table: "1"}, ErrFormat, "no header")
	refuse(t, workbook(t), Options{Table: "Annual"}, ErrTable, `2 "Data"`)
	refuse(t, archive("xl/workbook.xml", "<"), Options{}, ErrFormat, "xlsx")
}

func parquetFile[Row any](t testing.TB, rows ...Row) string {
	var b bytes.Buffer
	testkit.Must(t, parquet.Write(&b, rows, parquet.MaxRowsPerRowGroup(2), parquet.Compression(&parquet.Snappy)))
	return b.String()
}

func longParquet(t testing.TB) string {
	type row struct {
		Tags []string `parquet:"tags"`
		ID   string   `parquet:"id,dict"`
		Date int32    `parquet:"date,date"`
		Ret  *float64 `parquet:"ret,optional"`
	}
	const jan = 18292 // 2020-01-31
	return parquetFile(t,
		row{[]string{"x"}, "A", jan, new(0.01)},
		row{nil, "A", jan + 28, new(-0.02)},
		row{nil, "A", jan + 60, nil},
		row{nil, "A", jan + 90, new(0.04)},
		row{nil, "B", jan + 28, new(0.125)},
		row{nil, "B", jan + 60, new(0.0)},
	)
}

func TestParquet(t *testing.T) {
	expect(t, longParquet(t), Options{}, cleanDump)
	type wide struct {
		A     float32   `parquet:"A"`
		B     *int64    `parquet:"B,decimal(3:10),optional"`
		Index time.Time `parquet:"__index_level_0__,timestamp(microsecond)"`
	}
	day := func(month time.Month) time.Time { return time.Date(1920, month, 1, 0, 0, 0, 0, time.UTC) }
	file := parquetFile(t,
		wide{0.01, nil, day(1)},
		wide{-0.02, new(int64(125)), day(2)},
		wide{float32(math.NaN()), new(int64(0)), day(3)},
		wide{0.04, nil, day(4)},
	)
	expect(t, file, Options{}, strings.ReplaceAll(cleanDump, "2020", "1920"))
}

func TestLimits(t *testing.T) {
	read := func(text string) error {
		_, _, err := returnsFrom(t.Context(), "f", strings.NewReader(text), Options{})
		return err
	}
	testkit.Is(t, read("date"+strings.Repeat(",a", source.MaxColumns)+"\n"), ErrLimit, "columns")
	testkit.Is(t, read(zipped(zipped(zipped(zipped(zipped(cleanLong)))))), ErrLimit, "layers")
	var strays strings.Builder
	for i := range 7000 {
		fmt.Fprintf(&strays, "%d,1600-01,0.01\n%[1]d,2499-12,0.01\n", i)
	}
	testkit.Is(t, read("id,date,ret\n"+strays.String()), ErrLimit, "stray dates")
	if testing.Short() {
		return
	}
	var bomb bytes.Buffer
	z, _ := gzip.NewWriterLevel(&bomb, gzip.BestCompression)
	_, err := io.WriteString(z, strings.Repeat(" ", 4<<20)+"\n")
	testkit.Must(t, errors.Join(err, z.Close()))
	testkit.Is(t, read(zipped(cleanLong)+strings.Repeat(bomb.String(), 5000)), ErrLimit, "expand more than") // 20 GB
}

func FuzzDate(f *testing.F) {
	for _, seed := range []string{"1963-07-31T16:00", "7/1/1963", "31JUL1963:00:00", "1963m7", "Q3 1963", "23223.5"} {
		f.Add(seed)
	}
	f.Fuzz(func(t *testing.T, text string) {
		s, err := dateReader{}.parse([]byte(text))
		for _, date := range s.readings {
			if err != nil || date.IsZero() {
				continue
			}
			again, err := dateReader{}.parse([]byte(date.String()))
			if err != nil || again.readings != [2]panel.Period{date, date} {
				t.Fatalf("%q reads as %v, and that as %v, %v", text, date, again, err)
			}
		}
	})
}

func FuzzDressedNumber(f *testing.F) {
	for _, seed := range []string{"(1,234.5 %)", "1.234,5-", "1e3%", "\u22120.5"} {
		f.Add(seed)
	}
	f.Fuzz(func(t *testing.T, text string) {
		swapped := strings.NewReplacer(",", ".", ".", ",").Replace(text)
		x, withPoint := (&numberReader{}).formatted([]byte(text))
		y, withComma := (&numberReader{comma: true}).formatted([]byte(swapped))
		if withPoint != withComma || withPoint && (x != y || math.IsInf(x, 0)) {
			t.Fatalf("%q gives %v, %v, but %q gives %v, %v", text, x, withPoint, swapped, y, withComma)
		}
	})
}

func FuzzContainers(f *testing.F) {
	for _, seed := range []string{longParquet(f), workbook(f), archive("a.csv", cleanLong), zipped(cleanWide)} {
		f.Add(seed)
	}
	f.Fuzz(func(t *testing.T, data string) {
		p, _, err := returnsFrom(t.Context(), "f", strings.NewReader(data), Options{Threads: 1})
		if (err == nil) != (p.Len() > 0) {
			t.Fatalf("got %v and %v", p, err)
		}
	})
}

func TestAColumnIsNamedInItsOwnEncoding(t *testing.T) {
	const file = "soci\xe9t\xe9,date,r\xe9t\na,202001,0.01\n"
	p, _, err := returnsFrom(t.Context(), "f", strings.NewReader(file), Options{ID: "société", Value: "rét"})
	testkit.Must(t, err)
	testkit.Close(t, "returns", p.Series(0).Values, []float64{0.01}, 0)
}
