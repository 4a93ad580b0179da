package panel_test

import (
	"math"
	"testing"

	"pgregory.net/rapid"

	"github.com/apm/apm/internal/testkit"
	"github.com/apm/apm/panel"
)

func TestReversalsAndLargeReturns(t *testing.T) {
	p := columns(t, months, []string{"up", "down", "twice", "real", "gap", "edge"},
		[]float64{0.1, 9, -0.9, 0.2}, []float64{-0.9, 9, 0.1, 0.2}, []float64{9, -0.9, 9, 0.2},
		[]float64{0.1, 4, -0.5, 0.2}, []float64{9, nan, -0.9, 0.2}, []float64{3, -0.75, 0.1, 0.2})
	before := testkit.Dump(p)
	got, removed, err := panel.DropReversals(p)
	testkit.Must(t, err)
	want := "2000-01..2000-04 up@0[0.1 NaN NaN 0.2] down@2[0.1 0.2] twice@3[0.2] " +
		"real@0[0.1 4 -0.5 0.2] gap@0[9 NaN -0.9 0.2] edge@0[3 -0.75 0.1 0.2]"
	if testkit.Dump(got) != want || removed != 7 {
		t.Errorf("got %s with %d removed", testkit.Dump(got), removed)
	}
	got, removed, err = panel.MaxReturn(got, panel.PlausibleReturn(panel.Monthly))
	testkit.Must(t, err)
	if removed != 2 || got.Series(4).Start != 2 || got.Series(5).At(0) != 3 || testkit.Dump(p) != before {
		t.Errorf("got %s with %d removed", testkit.Dump(got), removed)
	}
	for _, bound := range []float64{0, -1, nan} {
		_, _, err = panel.MaxReturn(p, bound)
		testkit.Is(t, err, panel.ErrInvalid)
	}
	_, _, err = panel.DropReversals(nil)
	testkit.Is(t, err, panel.ErrInvalid)
}

// At any frequency, a misplaced decimal point costs the two returns around it and no other.
func TestAWrongPriceIsRemoved(t *testing.T) {
	rapid.Check(t, func(r *rapid.T) {
		starts := []panel.Period{panel.Day(2020, 1, 1), panel.Month(2020, 1), panel.Quarter(2020, 1), panel.Year(2020)}
		first := rapid.SampledFrom(starts).Draw(r, "first")
		prices := rapid.SliceOfN(rapid.Float64Range(10, 11), 12, 12).Draw(r, "prices")
		at := rapid.IntRange(1, 10).Draw(r, "at")
		prices[at] *= rapid.SampledFrom([]float64{0.01, 0.1, 10, 100}).Draw(r, "off")
		returns, err := panel.FromPrices(columns(t, panel.Range(first, 12), []string{"a"}, prices))
		testkit.Must(t, err)
		got, removed, err := panel.DropReversals(returns)
		if err != nil || removed != 2 || !math.IsNaN(got.Series(0).At(at)) || !math.IsNaN(got.Series(0).At(at+1)) {
			r.Fatalf("got %s with %d removed, and %v", testkit.Dump(got), removed, err)
		}
	})
}

func TestSizeScreensLookBackOnePeriod(t *testing.T) {
	returns := columns(t, months[1:], []string{"a", "b", "unknown"}, []float64{1, 2, 3}, []float64{4, 5, 6}, ones(3))
	sizes := columns(t, months, []string{"b", "a"}, []float64{10, 30, 12, 1}, []float64{20, 19, 99, 1})
	got, removed, err := panel.MinSize(returns, sizes, 20)
	testkit.Must(t, err)
	if want := "2000-02..2000-04 a@0[1 NaN 3] b@1[5] unknown@0[]"; testkit.Dump(got) != want || removed != 6 {
		t.Errorf("got %s with %d removed", testkit.Dump(got), removed)
	}
	// The quartiles are 10 and 20, and then there is none.
	reference := columns(t, months, []string{"x", "y"}, []float64{5, 10, nan, 1}, []float64{25, 50, nan, 1})
	got, removed, err = panel.MinRelativeSize(returns, sizes, reference, 0.25)
	testkit.Must(t, err)
	if want := "2000-02..2000-04 a@0[1] b@0[4 5] unknown@0[]"; testkit.Dump(got) != want || removed != 6 {
		t.Errorf("got %s with %d removed", testkit.Dump(got), removed)
	}
	_, _, err = panel.MinRelativeSize(returns, sizes, returns, 0.25)
	testkit.Is(t, err, panel.ErrInvalid, "one calendar")
	_, _, err = panel.MinSize(returns, columns(t, []panel.Period{panel.Year(2000)}, []string{"a"}, ones(1)), 1)
	testkit.Is(t, err, panel.ErrFrequency)
}

func TestTheDayBeforeAMondayIsTheFriday(t *testing.T) {
	days := []panel.Period{panel.Day(2020, 1, 3), panel.Day(2020, 1, 6), panel.Day(2020, 1, 7)}
	returns := columns(t, days[1:], []string{"a"}, []float64{1, 2})
	sizes := columns(t, days, []string{"a"}, []float64{9, 1, 9})
	got, removed, err := panel.MinSize(returns, sizes, 5)
	testkit.Must(t, err)
	if want := "2020-01-06..2020-01-07 a@0[1]"; testkit.Dump(got) != want || removed != 1 {
		t.Errorf("got %s with %d removed", testkit.Dump(got), removed)
	}
}
