package read

import (
	"bytes"
	"fmt"
	"math"
	"math/rand/v2"
	"os"
	"path/filepath"
	"reflect"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/parquet-go/parquet-go"

	"github.com/apm/apm/internal/testkit"
	"github.com/apm/apm/panel"
	"github.com/apm/apm/panel/internal/formats"
)

// A crspRow is one of a small market, with the columns that the screens need.
type crspRow struct {
	Permno int32    `parquet:"permno"`
	Date   int32    `parquet:"date,date"`
	Ret    *float64 `parquet:"ret,optional"`
	Prc    float64  `parquet:"prc"`
	Shrout int64    `parquet:"shrout"`
	Shrcd  int32    `parquet:"shrcd"`
	Exchcd int32    `parquet:"exchcd"`
	Dlret  *float64 `parquet:"dlret,optional"`
}

func (r crspRow) day() time.Time      { return time.Unix(int64(r.Date)*24*60*60, 0).UTC() }
func (r crspRow) month() panel.Period { return panel.Month(r.day().Year(), r.day().Month()) }

// smallMarket is sorted by stock. Lives start from 1980 on, and have gaps and missing values.
func smallMarket(stocks, months int) (rows []crspRow) {
	rng := rand.New(rand.NewPCG(uint64(stocks), uint64(months)))
	draw := func() *float64 { return new(math.Round(8e4*rng.NormFloat64()) / 1e6) }
	for stock := range stocks {
		start := rng.IntN(months - 3)
		end := min(start+3+rng.IntN(months), months)
		for month := start; month < end; month++ {
			last := time.Date(1980, time.Month(month+2), 0, 0, 0, 0, 0, time.UTC)
			r := crspRow{
				Permno: int32(10001 + 7*stock),
				Date:   int32(last.Unix() / (24 * 60 * 60)),
				Prc:    float64(rng.IntN(400)-40) / 8,
				Shrout: int64(1 + rng.IntN(9000)),
				Shrcd:  int32(10 + stock%3),
				Exchcd: int32(1 + stock%4),
			}
			if rng.IntN(30) > 0 {
				r.Ret = draw()
			}
			if month == end-1 && stock%2 == 0 {
				r.Dlret = draw()
			}
			if rng.IntN(50) > 0 {
				rows = append(rows, r)
			}
		}
	}
	return rows
}

func byDate(rows []crspRow) []crspRow {
	return slices.SortedStableFunc(slices.Values(rows), func(a, b crspRow) int { return int(a.Date - b.Date) })
}

func shuffled(rows []crspRow) []crspRow {
	rows = slices.Clone(rows)
	rand.New(rand.NewPCG(3, 4)).Shuffle(len(rows), reflect.Swapper(rows))
	return rows
}

func optional(x *float64) string {
	if x == nil {
		return ""
	}
	return fmt.Sprint(*x)
}

func asText(rows []crspRow) string {
	var text strings.Builder
	text.WriteString("permno,date,ret,prc,shrout,shrcd,exchcd,dlret\n")
	for _, r := range rows {
		fmt.Fprintf(&text, "%d,%s,%s,%v,%d,%d,%d,%s\n", r.Permno, r.day().Format(time.DateOnly),
			optional(r.Ret), r.Prc, r.Shrout, r.Shrcd, r.Exchcd, optional(r.Dlret))
	}
	return text.String()
}

func asParquet[Row any](t testing.TB, rows []Row, opts ...parquet.WriterOption) string {
	var file bytes.Buffer
	testkit.Must(t, parquet.Write(&file, rows, opts...))
	return file.String()
}

// A wordyRow has texts where it could have numbers, as a database's export may, and dictionaries.
type wordyRow struct {
	Permno string  `parquet:"permno,dict"`
	Date   string  `parquet:"date"`
	Ret    *string `parquet:"ret,optional"`
	Prc    float32 `parquet:"prc,dict"`
	Shrout float64 `parquet:"shrout"`
	Shrcd  int64   `parquet:"shrcd,dict"`
	Exchcd string  `parquet:"exchcd,dict"`
	Dlret  *string `parquet:"dlret,optional,dict"`
}

func wordy(rows []crspRow) (words []wordyRow) {
	for i, r := range rows {
		w := wordyRow{
			Permno: fmt.Sprint(r.Permno),
			Date:   r.day().Format("02Jan2006"),
			Ret:    []*string{nil, new("C"), new("-66")}[i%3],
			Prc:    float32(r.Prc),
			Shrout: float64(r.Shrout),
			Shrcd:  int64(r.Shrcd),
			Exchcd: fmt.Sprint(r.Exchcd),
		}
		if r.Ret != nil {
			w.Ret = new(optional(r.Ret))
		}
		if r.Dlret != nil {
			w.Dlret = new(optional(r.Dlret))
		}
		words = append(words, w)
	}
	return words
}

// folder writes files, given as paths and contents, and returns where they are.
func folder(t *testing.T, pairs ...string) string {
	root := t.TempDir()
	for pair := range slices.Chunk(pairs, 2) {
		path := filepath.Join(root, pair[0])
		testkit.Must(t, os.MkdirAll(filepath.Dir(path), 0o755))
		testkit.Must(t, os.WriteFile(path, []byte(pair[1]), 0o644))
	}
	return root
}

func returnsAt(t *testing.T, path string, opts Options) (*panel.Panel, *Report, error) {
	return Returns(t.Context(), path, opts, formats.All()...)
}

// outcome describes all that the form of a file must not change.
func outcome(t *testing.T, file string, opts Options) string {
	j := returnsJob("f", formats.All(), opts)
	j.chunkSize = 20_000
	j.pageShift = []uint{0, 6, 10}[opts.Threads%3] // one page; lives that cross pages; pages that are used again
	p, r, err := j.stream(t.Context(), strings.NewReader(file))
	testkit.Must(t, err)
	described := fmt.Sprintln(r.Rows, r.Missing, r.Repeated, r.Rules) + testkit.Dump(p)
	if r.Sizes != nil {
		described += testkit.Dump(r.Sizes)
	}
	return described
}

func TestEveryFormAndOrderOfAMarketGivesOnePanel(t *testing.T) {
	once := smallMarket(200, 90)
	small := []parquet.WriterOption{parquet.MaxRowsPerRowGroup(1000), parquet.PageBufferSize(1500)}
	screens := Options{CommonStocks: true, MinPrice: 5, MinNYSESize: 0.2, Winsorize: 0.05, KeepSizes: true}
	for _, rows := range [][]crspRow{once, slices.Concat(once, once[700:900])} {
		half := len(rows) / 2
		orders := map[string][]crspRow{
			"by stock":  rows,
			"by date":   byDate(rows),
			"at random": shuffled(rows),
			"in halves": slices.Concat(rows[:half], byDate(rows[half:])),
			"with tail": slices.Concat(rows[300:], shuffled(rows[:300])),
		}
		for _, opts := range []Options{{}, screens} {
			opts.Threads = 3
			want := outcome(t, asText(rows), opts)
			for order, rows := range orders {
				for form, file := range map[string]string{
					"text":          asText(rows),
					"gzip":          zipped(asText(rows)),
					"one row group": asParquet(t, rows, parquet.PageBufferSize(4000)),
					"row groups":    asParquet(t, rows, small...),
					"texts":         asParquet(t, wordy(rows), small...),
				} {
					for opts.Threads = 1; opts.Threads <= 2; opts.Threads++ {
						if got := outcome(t, file, opts); got != want {
							t.Fatalf("%s %s, with %+v:\ngot  %.300s\nwant %.300s", form, order, opts, got, want)
						}
					}
				}
			}
		}
	}
}

func TestScatteredRowsGiveThePanelOfTheirValues(t *testing.T) {
	rows := shuffled(smallMarket(300, 60))
	var ids []string
	var dates []panel.Period
	var values []float64
	for _, r := range rows {
		if r.Ret != nil {
			ids = append(ids, fmt.Sprint(r.Permno))
			dates = append(dates, r.month())
			values = append(values, *r.Ret)
		}
	}
	want, err := panel.FromLong(ids, dates, values)
	testkit.Must(t, err)
	_, got, _ := strings.Cut(outcome(t, asText(rows), Options{Delisting: NoDelisting}), "\n")
	if got != testkit.Dump(want) {
		t.Errorf("got  %.300s\nwant %.300s", got, testkit.Dump(want))
	}
}

func TestAConflictNamesBothRowsInAnyForm(t *testing.T) {
	for _, rows := range [][]crspRow{smallMarket(100, 60), byDate(smallMarket(100, 60))} {
		rows[40].Ret = new(0.25)
		rows[40].Dlret = nil
		other := rows[40]
		other.Ret = new(0.5)
		rows = slices.Insert(rows, 1500, other)
		for _, file := range []string{asText(rows), asParquet(t, rows, parquet.MaxRowsPerRowGroup(400))} {
			_, _, err := returnsFrom(t.Context(), "f", strings.NewReader(file), Options{Threads: 2})
			testkit.Says(t, err, fmt.Sprint(other.Permno), other.month().String(),
				"0.25 on line 42 and 0.5 on line 1502")
		}
	}
}

func TestTheFirstFaultOfATypedFileIsReported(t *testing.T) {
	rows := wordy(smallMarket(100, 60))
	check := func(phrases ...string) {
		t.Helper()
		file := asParquet(t, rows, parquet.MaxRowsPerRowGroup(400))
		_, _, err := returnsFrom(t.Context(), "f", strings.NewReader(file), Options{Threads: 3})
		testkit.Says(t, err, phrases...)
	}
	rows[1700].Permno = "IBM"
	check("line 1702", "permno", "IBM")
	rows[1650].Date = "soon"
	check("line 1652", "date", "soon")
	rows[1640].Ret = new("1..2")
	check("line 1642", "ret", "1..2")
	rows[500].Permno = ""
	check("line 502", "blank")
	rows[500] = wordyRow{} // which is no row, and keeps its line
	rows[510].Dlret = new("1..3")
	check("line 512", "dlret", "1..3")

	plain := smallMarket(10, 20)
	plain[7].Ret = new(math.Inf(1))
	refuse(t, asParquet(t, plain), Options{}, nil, "line 9", "Inf")
}

func TestRowGroupsFarFromTheSampleAreNotRead(t *testing.T) {
	rows := byDate(smallMarket(80, 240))
	file := asParquet(t, rows, parquet.MaxRowsPerRowGroup(300))
	from, to := panel.Month(1989, 1), panel.Month(1991, 6)
	read := func(opts Options) (values map[string]float64, r *Report) {
		p, r, err := returnsFrom(t.Context(), "f", strings.NewReader(file), opts)
		testkit.Must(t, err)
		values = map[string]float64{}
		for i := range p.Len() {
			s := p.Series(i)
			for age, x := range s.Values {
				if at := p.Periods()[s.Start+age]; at.Compare(from) >= 0 && at.Compare(to) <= 0 && !math.IsNaN(x) {
					values[s.Name+" "+at.String()] = x
				}
			}
		}
		return values, r
	}
	for _, c := range []struct {
		opts  Options
		skips bool
	}{
		{Options{}, true},
		{Options{MinPrice: 5, Winsorize: 0.1, BadPrices: true}, true},
		{Options{Frequency: panel.Annual, MinNYSESize: 0.3}, true},
		{Options{Shift: 40}, false},
		{Options{CommonStocks: true}, false},
		{Options{DropPadding: true}, false},
	} {
		want, _ := read(c.opts)
		c.opts.From, c.opts.To = from, to
		got, r := read(c.opts)
		if len(want) == 0 || !reflect.DeepEqual(got, want) || (r.Rows < len(rows)/2) != c.skips {
			t.Errorf("%+v: %d values for %d, from %d rows of %d", c.opts, len(got), len(want), r.Rows, len(rows))
		}
		if c.skips {
			testkit.Mentions(t, r.Notes, fmt.Sprint("not read: ", len(rows)-r.Rows))
		}
	}
	refuse(t, file, Options{From: panel.Month(2020, 1)}, panel.ErrNoOverlap, "outside the sample")

	last := len(rows) - 1
	rows[last].Ret = new(math.Inf(1))
	file = asParquet(t, rows, parquet.MaxRowsPerRowGroup(300))
	refuse(t, file, Options{From: from}, nil, fmt.Sprint("line ", last+2))
}

func TestManyCharacteristicsAreThoseOfOneAtATime(t *testing.T) {
	rows := smallMarket(150, 60)
	names := []string{"shrout", "ret", "prc", "dlret"}
	root := folder(t, "stock.csv", asText(rows), "date.csv", asText(byDate(rows)),
		"random.parquet", asParquet(t, shuffled(rows), parquet.MaxRowsPerRowGroup(500)))
	read := func(file string, names ...string) []panel.Characteristic {
		found, _, err := Characteristics(t.Context(), filepath.Join(root, file), names, Options{}, formats.All()...)
		testkit.Must(t, err)
		return found
	}
	for _, file := range []string{"stock.csv", "date.csv", "random.parquet"} {
		for i, got := range read(file, names...) {
			want := read("stock.csv", names[i])[0]
			if got.Name != names[i] || testkit.Dump(got.ByPeriod) != testkit.Dump(want.ByPeriod) {
				t.Errorf("%s of %s differs", names[i], file)
			}
		}
	}

	var done int64
	opts := Options{Progress: func(bytes, _ int64) { done = bytes }}
	_, _, err := Characteristics(t.Context(), filepath.Join(root, "date.csv"), names, opts)
	if size := int64(len(asText(rows))); err != nil || done != size {
		t.Errorf("it read %d bytes of a file of %d: %v", done, size, err)
	}
}

func TestATypedTableMayHaveItsAssetsInAColumnOfAnyName(t *testing.T) {
	type fund struct {
		Fund string  `parquet:"fund"`
		Fee  float64 `parquet:"fee"`
	}
	root := folder(t, "funds", asParquet(t, []fund{{"A", 0.5}, {"B", 1.25}}))
	found, _, err := Characteristics(t.Context(), root, nil, Options{}, formats.All()...)
	testkit.Must(t, err)
	if got := fmt.Sprint(found); got != "[{fee map[A:0.5 B:1.25] <nil> []}]" {
		t.Errorf("got %s", got)
	}
}
