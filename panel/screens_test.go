package panel_test

import (
	"math"
	"slices"
	"testing"

	"pgregory.net/rapid"

	"github.com/apm/apm/internal/testkit"
	"github.com/apm/apm/panel"
)

// Returns from month-end prices are the daily returns compounded.
func TestCompoundingAgreesWithPrices(t *testing.T) {
	weekend := func(day panel.Period) bool { return day.Start().Weekday()%6 == 0 }
	days := slices.DeleteFunc(panel.Range(panel.Day(2019, 12, 31), 183), weekend)
	near := func(a, b float64) bool { return math.Abs(a-b) < 1e-12 }
	rapid.Check(t, func(r *rapid.T) {
		values := rapid.SliceOfN(rapid.Float64Range(5, 15), len(days), len(days)).Draw(r, "prices")
		prices := columns(t, days, []string{"a"}, values)
		f := rapid.SampledFrom([]panel.Frequency{panel.Monthly, panel.Quarterly}).Draw(r, "frequency")
		daily, err := panel.FromPrices(prices)
		testkit.Must(t, err)
		got, leftOut, err := panel.Compound(daily, f)
		testkit.Must(t, err)
		ends, err := panel.PeriodEnds(prices, f)
		testkit.Must(t, err)
		want, err := panel.FromPrices(ends)
		testkit.Must(t, err)
		if leftOut != 0 || got.Observations() != f.PerYear()/2 || got.Series(0).Start != 1 ||
			!slices.EqualFunc(got.Series(0).Values, want.Series(0).Values, near) {
			r.Fatalf("got %s, want %s", testkit.Dump(got), testkit.Dump(want))
		}
	})
}

func TestWinsorizeIsByPeriod(t *testing.T) {
	p := columns(t, months[:2], []string{"a", "b", "c", "d", "e"},
		[]float64{1, 10}, []float64{2, nan}, []float64{3, 30}, []float64{4, 50}, []float64{100, nan})
	before := testkit.Dump(p)
	got, changed, err := panel.Winsorize(p, 0.25)
	testkit.Must(t, err)
	want := "2000-01..2000-02 a@0[2 20] b@0[2] c@0[3 30] d@0[4 40] e@0[4]"
	if testkit.Dump(got) != want || changed != 4 || testkit.Dump(p) != before {
		t.Errorf("got %s with %d changed", testkit.Dump(got), changed)
	}
	_, _, err = panel.Winsorize(p, 0.5)
	testkit.Is(t, err, panel.ErrInvalid)
}

func TestMinPriceLooksBackOnePeriod(t *testing.T) {
	returns := columns(t, months, []string{"a", "unpriced"}, []float64{1, 2, 3, 4}, ones(4))
	got, removed, err := panel.MinPrice(returns, columns(t, months, []string{"a"}, []float64{5, 4.9, 6, 1}), 5)
	testkit.Must(t, err)
	if want := "2000-01..2000-04 a@1[2 NaN 4] unpriced@0[]"; testkit.Dump(got) != want || removed != 6 {
		t.Errorf("got %s with %d removed", testkit.Dump(got), removed)
	}
}
