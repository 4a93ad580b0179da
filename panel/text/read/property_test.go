package read

import (
	"fmt"
	"math"
	"slices"
	"strconv"
	"strings"
	"testing"

	"pgregory.net/rapid"

	"github.com/apm/apm/internal/testkit"
	"github.com/apm/apm/panel"
)

type row struct {
	id    string
	date  panel.Period
	value float64
}

func drawRows(t *rapid.T) (rows []row) {
	first := rapid.SampledFrom([]panel.Period{panel.Month(1999, 11), panel.Day(1999, 12, 28)}).Draw(t, "first")
	ids := []string{"1", "10", "10001", "A B", "sixteen-bytes-id", "more-than-sixteen-a", "more-than-sixteen-b"}
	for i, id := range ids[:rapid.IntRange(1, len(ids)).Draw(t, "stocks")] {
		start := rapid.IntRange(0, 6).Draw(t, "start")
		for age := range rapid.IntRange(2, 12).Draw(t, "life") {
			value := rapid.Float64Range(-0.05, 0.05).Draw(t, "value")
			switch kind := rapid.IntRange(0, 9).Draw(t, "kind"); {
			case kind == 0 && (i > 0 || age > 1): // two neighbours show the frequency
				continue
			case kind == 1:
				value = math.NaN()
			case kind > 2:
				value = math.Round(value*1e6) / 1e6
			}
			rows = append(rows, row{id, first.Add(start + age), value})
		}
	}
	return rows
}

// Whatever the order of rows and columns, a file gives the panel that its rows do.
func TestAnyOrderGivesTheSamePanel(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		rows := drawRows(t)
		if rapid.Bool().Draw(t, "repeat") {
			rows = append(rows, rapid.SampledFrom(rows).Draw(t, "repeated"))
		}
		switch rapid.IntRange(0, 3).Draw(t, "order") {
		case 1:
			slices.Reverse(rows)
		case 2:
			slices.SortStableFunc(rows, func(a, b row) int { return a.date.Compare(b.date) })
		case 3:
			rows = rapid.Permutation(rows).Draw(t, "rows")
		}
		order := rapid.Permutation([]int{0, 1, 2, 3}).Draw(t, "columns")
		end := rapid.SampledFrom([]string{"\n", "\r\n"}).Draw(t, "end")
		line := func(fields ...string) string {
			ordered := []string{fields[order[0]], fields[order[1]], fields[order[2]], fields[order[3]]}
			return strings.Join(ordered, ",") + end
		}
		text := line("id", "date", "ret", "name")
		var ids []string
		var dates []panel.Period
		var values []float64
		for _, r := range rows {
			other := rapid.SampledFrom([]string{"", "x", `"a,b"`, "\"two\nlines\""}).Draw(t, "other")
			text += line(r.id, r.date.String(), strconv.FormatFloat(r.value, 'g', -1, 64), other)
			ids = append(ids, r.id)
			dates = append(dates, r.date)
			values = append(values, r.value)
		}
		want, err := panel.FromLong(ids, dates, values)
		if err != nil {
			t.Fatal(err)
		}
		dump := testkit.Dump(want)
		for _, id := range slices.Backward(want.Names()) {
			dump = strings.Replace(dump, " "+id+"@0[]", "", 1) // a stock with no values is dropped
		}
		if got, report, err := parse(t, text); want.Observations() > 0 && (got != dump || report.Rows != len(rows)) {
			t.Fatalf("%s\ngot  %s, %v\nwant %s", text, got, err, dump)
		}
	})
}

func TestNothingIsAllocatedPerRow(t *testing.T) {
	const stocks, months = 300, 300
	forms := []string{"0.012345", "-0.12345678901234567", "C", "", "1e-05", "-66", `"0.01"`}
	cell := func(stock, month int) string { return forms[(stock+month*month)%11%len(forms)] }
	var byStock, byDate, wide strings.Builder
	for i := range stocks {
		fmt.Fprintf(&wide, "\n%v", panel.Month(1980, 1).Add(i))
		for j := range months {
			fmt.Fprintf(&byStock, "%d,%v,%s\n", i, panel.Month(1980, 1).Add(j), cell(i, j))
			fmt.Fprintf(&byDate, "%d,%v,%s\n", j, panel.Month(1980, 1).Add(i), cell(j, i))
			wide.WriteString("," + cell(j, i))
		}
	}
	wideHeader := "date"
	for i := range stocks {
		wideHeader += fmt.Sprint(",s", i)
	}
	for name, text := range map[string]string{
		"by stock": "id,date,ret\n" + byStock.String(),
		"by date":  "id,date,ret\n" + byDate.String(),
		"wide":     wideHeader + wide.String(),
	} {
		count := func(text string) float64 {
			return testing.AllocsPerRun(1, func() {
				_, _, err := returnsFrom(t.Context(), name, strings.NewReader(text), Options{Threads: 1})
				testkit.Must(t, err)
			})
		}
		// The same rows again add no stock and no date, and only a few chunks.
		_, rows, _ := strings.Cut(text, "\n")
		if extra := count(text+"\n"+rows) - count(text); extra > 100 {
			t.Errorf("%s: %.0f more allocations for %d more values", name, extra, stocks*months)
		}
	}
}
