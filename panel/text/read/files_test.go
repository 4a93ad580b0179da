package read

import (
	"context"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"runtime"
	"slices"
	"strings"
	"testing"

	"github.com/apm/apm/internal/testkit"
	"github.com/apm/apm/panel/internal/formats"
)

func TestAPathStandsForItsFiles(t *testing.T) {
	var pairs []string
	for _, name := range []string{
		"a.csv", "b.txt", "odd[1].csv", "_SUCCESS", ".hidden.csv", "x/c.csv", "x/y/d.csv", "_tmp/e.csv", "_k=1/f.csv",
	} {
		pairs = append(pairs, name, "")
	}
	root := folder(t, pairs...)
	if runtime.GOOS != "windows" {
		testkit.Must(t, os.Symlink(root, filepath.Join(root, "x", "y", "_loop=1")))
	}
	check := func(path, want string) {
		t.Helper()
		files, err := Files(filepath.Join(root, path))
		got := filepath.ToSlash(strings.ReplaceAll(strings.Join(files, " "), root+string(filepath.Separator), ""))
		if got != want || err != nil {
			t.Errorf("%s: got %s, %v; want %s", path, got, err, want)
		}
	}
	check(".", "_k=1/f.csv a.csv b.txt odd[1].csv x/c.csv x/y/d.csv")
	_ = os.Remove(filepath.Join(root, "x", "y", "_loop=1"))
	check("x", "x/c.csv x/y/d.csv")
	check("*.csv", "a.csv odd[1].csv")
	check("odd[1].csv", "odd[1].csv")
	check("[ab].???", "a.csv b.txt")
	check(".*.csv", ".hidden.csv")
	check("*/c.csv", "x/c.csv")
	check("x/**/*.csv", "x/c.csv x/y/d.csv")
	check("**/d.csv", "x/y/d.csv")
	check("_tmp", "_tmp/e.csv")

	_, err := Files(filepath.Join(root, "*.dta"))
	testkit.Is(t, err, fs.ErrNotExist, "no file matches")
	_, err = Files(filepath.Join(root, "absent.csv"))
	testkit.Is(t, err, fs.ErrNotExist, "absent.csv")
	_, err = Files(filepath.Join(root, "[a"))
	testkit.Is(t, err, filepath.ErrBadPattern)
	_, err = Files(t.TempDir())
	testkit.Is(t, err, ErrFormat, "no files")
}

func TestFilesAreReadAsOneTable(t *testing.T) {
	const a, b = "2020-01,0.01\n2020-02,-0.02\n2020-04,0.04\n", "2020-02,0.125\n2020-03,0\n"
	type stored struct {
		Date string  `parquet:"date"`
		Ret  float64 `parquet:"ret"`
	}
	for name, pairs := range map[string][]string{
		"any order of columns, packed or not": {
			"1.csv", "id,date,ret\nA,2020-01-31,0.01\nB,2020-02-28,0.125\n",
			"2.csv.gz", zipped("RET;note;Date;ID\n-0.02;x;2020-02-28;A\n0;y;2020-03-31;B\n0.04;z;2020-04-30;A"),
		},
		"wide, by time": {
			"1.csv", "date,A,B\n2020-01,0.01,\n2020-02,-0.02,0.125\n", "2.csv", "date,B,A\n2020-03,0,\n2020-04,,0.04",
		},
		"wide, by series": {"1.csv", "date,A\n" + a, "2.csv", "date,B\n" + b},
		"overlapping":     {"1.csv", cleanLong, "2.csv", cleanLong},
		"empty parts":     {"0.csv", "id,date,ret\n", "1.csv", cleanLong, "2.csv", "id,date,ret\n"},
		"stocks in folders": {
			"batch=1/id=A/data.csv", "date,ret\n" + a, "batch=2/id=%42/data.csv", "date,ret\n" + b, "_SUCCESS", "",
		},
		"typed, in folders": {
			"id=A/0.parquet", asParquet(t, []stored{}),
			"id=A/1.parquet", asParquet(t, []stored{{"2020-01", 0.01}, {"2020-02", -0.02}, {"2020-04", 0.04}}),
			"id=B/0.csv", "date,ret\n" + b,
			"id=C/0.parquet", asParquet(t, []stored{}),
		},
		"dates in folders": {
			"year=2020/month=1/x.csv", "id,ret\nA,0.01\n", "year=2020/month=2/x.csv", "id,ret\nA,-0.02\nB,0.125\n",
			"year=2020/month=3/x.csv", "id,ret\nB,0\n", "year=2020/month=4/x.csv", "id,ret\nA,0.04\n",
		},
		"days in folders": {
			"date=2020-01-31/x.csv", "id,ret\nA,0.01\n", "date=2020-02-28/x.csv", "id,ret\nA,-0.02\nB,0.125\n",
			"date=2020-03-31/x.csv", "id,ret\nB,0\n", "date=2020-04-30%2000%3A00%3A00/x.csv", "id,ret\nA,0.04\n",
		},
		"a year beside the date": {"year=2020/x.csv", cleanLong},
		"a year of a wide table": {"year=2020/x.csv", cleanWide},
	} {
		for threads := 1; threads <= 3; threads += 2 {
			p, _, err := returnsAt(t, folder(t, pairs...), Options{Threads: threads})
			if err != nil || testkit.Dump(p) != cleanDump {
				t.Errorf("%s: got %v, %v", name, p, err)
			}
		}
	}
}

func TestCharacteristicsMayBeDatedByTheirFolders(t *testing.T) {
	root := folder(t, "eom=2020-01-31/x.csv", "id,me,bm\nA,10,0.5\n", "eom=2020-02-29/x.csv", "bm,id,me\n0.6,A,11\n")
	found, _, err := Characteristics(t.Context(), root, nil, Options{})
	testkit.Must(t, err)
	var got string
	for _, c := range found {
		got += fmt.Sprintln(c.Name, testkit.Dump(c.ByPeriod))
	}
	if want := "me 2020-01..2020-02 A@0[10 11]\nbm 2020-01..2020-02 A@0[0.5 0.6]\n"; got != want {
		t.Errorf("got %s", got)
	}
}

func TestAMarketInManyFilesIsTheSameMarket(t *testing.T) {
	rows := byDate(smallMarket(100, 60))
	var pairs []string
	var size int64
	for part := range slices.Chunk(rows, 170) {
		file := []string{asText(part), zipped(asText(part)), asParquet(t, part)}[len(pairs)%3]
		pairs = append(pairs, fmt.Sprint("part-", len(pairs)), file) // whose names are not in the order of time
		size += int64(len(file))
	}
	var done, total int64
	opts := Options{CommonStocks: true, MinPrice: 5}
	want, _, err := returnsFrom(t.Context(), "f", strings.NewReader(asText(rows)), opts)
	testkit.Must(t, err)
	opts.Progress = func(d, t int64) { done, total = d, t }
	got, r, err := returnsAt(t, filepath.Join(folder(t, pairs...), "part-*"), opts)
	testkit.Must(t, err)
	if testkit.Dump(got) != testkit.Dump(want) || r.Rows != len(rows) || done != size || total != size {
		t.Errorf("got %v from %d rows, and %d of %d bytes; want %v, %d and %d",
			got, r.Rows, done, total, want, len(rows), size)
	}
	testkit.Mentions(t, r.Notes, fmt.Sprint(len(pairs)/2, " files"))
}

func TestAFaultNamesItsOwnFile(t *testing.T) {
	for second, phrases := range map[string][]string{
		"id,date,ret\nC,2020-01,0.1\nC,2020-02,1..2\n": {"2.csv, line 3", "1..2"},
		"id,date,ret\nC,2020-01,0.1\nC,2020-02\n":      {"2.csv, line 3", "2 fields"},
		"id,date,ret\nB,2020-02-28,0.5\n":              {"2.csv: B", "0.125 on line 5 of ", "1.csv and 0.5 on line 2"},
		"id,date,ret_exc\nC,2020-01,0.1\n":             {"2.csv", "as one table with", "ret_exc"},
		cleanWide:                                      {"2.csv", "a wide table", "a long table"},
		"Read me first.\n":                             {"2.csv"},
		"":                                             {"2.csv"},
		zipped(cleanLong)[:40]:                         {"2.csv", "gzip"},
	} {
		root := folder(t, "1.csv", cleanLong, "2.csv", second, "3.csv", cleanLong)
		_, _, err := returnsAt(t, root, Options{Threads: 2})
		testkit.Says(t, err, phrases...)
	}
	root := folder(t, "id=A/x.csv", "date,ret\n2020-01,0.1\n",
		"id=__HIVE_DEFAULT_PARTITION__/x.csv", "date,ret\n2020-01,0.1\n")
	_, _, err := returnsAt(t, root, Options{})
	testkit.Says(t, err, "__HIVE", "line 2", "blank")
}

func TestWithNoFormatsOnlyTextIsRead(t *testing.T) {
	p, _, err := ReturnsFrom(t.Context(), "f", strings.NewReader(cleanLong), Options{})
	if err != nil || testkit.Dump(p) != cleanDump {
		t.Errorf("got %v, %v", p, err)
	}
	for _, file := range []string{zipped(cleanLong), longParquet(t), workbook(t)} {
		_, _, err := ReturnsFrom(t.Context(), "f", strings.NewReader(file), Options{})
		testkit.Is(t, err, ErrFormat, "import panel/read")
	}
}

// Compressed text is expanded ahead of its parsing, and that must end with the call.
func TestNothingIsReadAfterTheCallEnds(t *testing.T) {
	text := asText(smallMarket(2000, 120))
	faulty := strings.Replace(text, "\n13508,", "\nIBM,", 1)
	for _, text := range []string{text, faulty} {
		ctx, cancel := context.WithCancel(t.Context())
		file := zipped(text)
		var done int64 // which the race detector watches
		opts := Options{Threads: 2, Progress: func(bytes, _ int64) {
			done = bytes
			if text != faulty && bytes > int64(len(file)/3) {
				cancel()
			}
		}}
		_, _, err := ReturnsFrom(ctx, "f", strings.NewReader(file), opts, formats.All()...)
		cancel()
		if err == nil || done == 0 {
			t.Errorf("it read %d bytes of %d, and says %v", done, len(file), err)
		}
		stacks := make([]byte, 1<<20)
		if stacks = stacks[:runtime.Stack(stacks, true)]; strings.Contains(string(stacks), "read.fill(") {
			t.Errorf("it is still reading:\n%s", stacks)
		}
	}
}
