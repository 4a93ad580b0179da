package panel_test

import (
	"errors"
	"fmt"
	"math"
	"slices"
	"testing"

	"gonum.org/v1/gonum/mat"
	"pgregory.net/rapid"

	"github.com/apm/apm/internal/testkit"
	"github.com/apm/apm/panel"
)

var (
	nan    = math.NaN()
	jan    = panel.Month(2000, 1)
	months = panel.Range(jan, 4)
)

func columns(t *testing.T, periods []panel.Period, names []string, values ...[]float64) *panel.Panel {
	t.Helper()
	p, err := panel.FromColumns(periods, names, values)
	testkit.Must(t, err)
	return p
}

func TestConstructorsAgree(t *testing.T) {
	const want = "2000-01..2000-04 a@1[0.1 NaN 0.3] b@0[0.5] c@0[]"
	names := []string{"a", "b", "c"}
	a := []float64{nan, 0.1, nan, 0.3}
	b := []float64{0.5, nan, nan, nan}
	c := []float64{nan, nan, nan, nan}
	for name, build := range map[string]func() (*panel.Panel, error){
		"New": func() (*panel.Panel, error) {
			series := []panel.Series{{Name: "a", Values: a}, {Name: "b", Values: b}, {Name: "c", Values: c}}
			return panel.New(months, series)
		},
		"FromColumns": func() (*panel.Panel, error) { return panel.FromColumns(months, names, [][]float64{a, b, c}) },
		"FromMatrix, unordered with a month absent": func() (*panel.Panel, error) {
			return panel.FromMatrix([]panel.Period{months[3], months[0], months[1]}, names,
				mat.NewDense(3, 3, []float64{0.3, nan, nan, nan, 0.5, nan, 0.1, nan, nan}))
		},
		"FromLong, with a repeat": func() (*panel.Panel, error) {
			return panel.FromLong([]string{"c", "a", "b", "a", "a"},
				[]panel.Period{jan, months[3], jan, months[1], months[3]}, []float64{nan, 0.3, 0.5, 0.1, 0.3})
		},
		"Join": func() (*panel.Panel, error) {
			late := columns(t, months[1:], names[:1], a[1:])
			early := columns(t, months[:2], names, a[:2], b[:2], c[:2])
			return panel.Join(late, early)
		},
	} {
		p, err := build()
		testkit.Must(t, err)
		if got := testkit.Dump(p); got != want || p.Observations() != 3 {
			t.Errorf("%s: got %s with %d values", name, got, p.Observations())
		}
	}
}

func TestBadPanels(t *testing.T) {
	one, a := []float64{1}, []string{"a"}
	fails := func(_ *panel.Panel, err error) error { return err }
	for phrase, err := range map[string]error{
		"no periods":           fails(panel.FromLong(nil, nil, nil)),
		"no series":            fails(panel.New(months, nil)),
		"no name":              fails(panel.New(months, []panel.Series{{}})),
		"not set":              fails(panel.FromLong(a, []panel.Period{{}}, one)),
		"outside the years":    fails(panel.FromLong(a, []panel.Period{panel.Year(1e6)}, one)),
		`named "a"`:            fails(panel.New(months, []panel.Series{{Name: "a"}, {Name: "b"}, {Name: "a"}})),
		"infinite in 2000-01":  fails(panel.FromLong(a, months[:1], []float64{math.Inf(1)})),
		"from position 4":      fails(panel.New(months, []panel.Series{{Name: "a", Start: 4, Values: one}})),
		"2000-01 to 2000-03":   fails(panel.New([]panel.Period{jan, months[2]}, []panel.Series{{Name: "a"}})),
		"1 values for 4":       fails(panel.FromColumns(months, a, [][]float64{one})),
		"1 names for 0":        fails(panel.FromColumns(months, a, nil)),
		"a 1x1 matrix":         fails(panel.FromMatrix(months, a, mat.NewDense(1, 1, nil))),
		"matrix is nil":        fails(panel.FromMatrix(months, a, (*mat.Dense)(nil))),
		"1 names, 4 periods":   fails(panel.FromLong(a, months, one)),
		"invalid panel: it ha": fails(panel.Join(nil)),
	} {
		testkit.Is(t, err, panel.ErrInvalid, phrase)
	}
	_, err := panel.Join(columns(t, months[:1], a, one), columns(t, []panel.Period{panel.Year(2000)}, a, one))
	testkit.Is(t, err, panel.ErrFrequency, "monthly", "annual")

	_, err = panel.FromLong([]string{"a", "a"}, []panel.Period{jan, jan}, []float64{1, 2})
	conflict, ok := errors.AsType[*panel.ConflictError](err)
	if !ok || *conflict != (panel.ConflictError{Name: "a", Period: jan, First: 1, Second: 2}) {
		t.Errorf("got %v", err)
	}
}

func TestLookup(t *testing.T) {
	p := columns(t, months[:1], []string{"Mom", "hml", "HML"}, []float64{1}, []float64{2}, []float64{3})
	for name, want := range map[string]float64{"MOM": 1, "hml": 2, "HML": 3} {
		if s, err := p.Lookup(name); err != nil || s.At(0) != want {
			t.Errorf("%s: got %v, %v", name, s, err)
		}
	}
	_, err := p.Lookup("Hml")
	testkit.Says(t, err, `"Hml"`, "Mom, hml, HML")
}

// Every query that is answered from spells must agree with a look at the rectangle.
func TestQueriesMatchTheRectangle(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		periods := panel.Range(jan, rapid.IntRange(1, 40).Draw(t, "periods"))
		value := rapid.SampledFrom([]float64{0.1, -0.2, 0.3, 0, 0.01, 0.02, 0.7, 1, 5, -2, nan})
		data := rapid.SliceOfN(rapid.SliceOfN(value, len(periods), len(periods)), 1, 140).Draw(t, "data")
		names := make([]string, len(data))
		for i := range names {
			names[i] = fmt.Sprint(i)
		}
		p, err := panel.FromColumns(periods, names, data)
		if err != nil {
			t.Fatal(err)
		}
		offset := rapid.IntRange(-3, len(periods)-1).Draw(t, "offset")
		length := rapid.IntRange(1, 6).Draw(t, "length")
		window := panel.Range(jan.Add(offset), rapid.IntRange(1, 45).Draw(t, "window"))
		blocks, err := p.Blocks(window, length)
		if err != nil || blocks.Len() != len(window)/length {
			t.Fatal(blocks, err)
		}
		members := map[int]bool{}
		for b := range blocks.Len() {
			var want [][]float64
			for i, column := range data {
				start := offset + b*length
				end := start + length
				if start >= 0 && end <= len(periods) && !slices.ContainsFunc(column[start:end], math.IsNaN) {
					want = append(want, column[start:end])
					members[i] = true
				}
			}
			if got := rowsOf(blocks, b); !slices.EqualFunc(got, want, slices.Equal) {
				t.Fatalf("block %d: got %v, want %v", b, got, want)
			}
		}
		var series, values, extreme, positive int
		for _, column := range data {
			before := values
			for _, x := range column[max(0, offset):max(0, min(len(periods), offset+len(window)))] {
				values += count(!math.IsNaN(x))
				extreme += count(x < -1 || x > 3)
				positive += count(x > 0)
			}
			series += count(values > before)
		}
		from, to := window[0], window[len(window)-1]
		sample := p.Describe(from, to)
		got := []int{
			blocks.Members(), sample.Assets, sample.Observations,
			len(p.Extremes(from, to, -1, 3)), len(p.Extremes(from, to, -9, 0)),
		}
		if want := []int{len(members), series, values, extreme, positive}; !slices.Equal(got, want) {
			t.Fatalf("got %v, want %v", got, want)
		}
	})
}

func rowsOf(blocks *panel.Blocks, i int) (rows [][]float64) {
	for batch := range blocks.Rows(i, make([][]float64, 3)) {
		rows = append(rows, batch...)
	}
	return rows
}

func count(b bool) int {
	if b {
		return 1
	}
	return 0
}

func TestDailyBlocks(t *testing.T) {
	days := []panel.Period{panel.Day(2020, 1, 2), panel.Day(2020, 1, 3), panel.Day(2020, 1, 6), panel.Day(2020, 1, 7)}
	p := columns(t, days, []string{"a"}, []float64{1, 2, 3, 4})
	blocks, err := p.Blocks(days[1:], 2)
	testkit.Must(t, err)
	if got := fmt.Sprint(rowsOf(blocks, 0)); got != "[[2 3]]" {
		t.Errorf("a block across a weekend: %s", got)
	}
	_, err = p.Blocks([]panel.Period{days[0], days[2]}, 2)
	testkit.Is(t, err, panel.ErrFrequency, "2020-01-03")
}
