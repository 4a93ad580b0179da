package economy_test

import (
	"math"
	"testing"

	"gonum.org/v1/gonum/stat"

	"github.com/apm/apm/engine/economy"
	"github.com/apm/apm/internal/testkit"
	"github.com/apm/apm/panel"
)

func rough(t *testing.T, r economy.Rough) (*economy.Market, *panel.Panel) {
	market, sizes, err := r.Simulate(t.Context())
	testkit.Must(t, err)
	return market, sizes
}

func TestRoughFactorsHaveTheirMomentsAndFatTails(t *testing.T) {
	r := economy.Rough{Assets: 1, Periods: 90000}
	market, _ := rough(t, r)
	for k, f := range r.Truth().Factors {
		values := market.Factors.Series(k).Values
		mean, spread := stat.MeanStdDev(values, nil)
		testkit.Within(t, "the mean's t-ratio", []float64{(mean - f.Mean) / f.SD * 300}, -3.5, 3.5)
		testkit.Close(t, "the spread", []float64{spread}, []float64{f.SD}, 0.04)
		testkit.Within(t, "excess kurtosis", []float64{stat.ExKurtosis(values, nil)}, 3, 12)
	}
}

// The spread across stocks stands for the residuals' volatility.
func TestRoughResidualsFollowTheMarket(t *testing.T) {
	for tilt, bounds := range map[float64][2]float64{0: {-0.2, 0.2}, 0.5: {0.35, 1}} {
		market, _ := rough(t, economy.Rough{Seed: 2, Assets: 2000, Periods: 600, Tilt: tilt})
		spreads, sizes := make([]float64, 600), make([]float64, 600)
		var all []float64
		for at := range spreads {
			first := len(all)
			for i := range market.Returns.Len() {
				if r := market.Returns.Series(i).At(at); !math.IsNaN(r) {
					all = append(all, r)
				}
			}
			spreads[at] = stat.StdDev(all[first:], nil)
			sizes[at] = math.Abs(market.Factors.Series(0).At(at))
		}
		withMarket := stat.Correlation(spreads, market.Factors.Series(0).Values, nil)
		testkit.Within(t, "with the market", []float64{withMarket}, bounds[0], bounds[1])
		testkit.Within(t, "with its size", []float64{stat.Correlation(spreads, sizes, nil)}, 0.3, 1)
		testkit.Within(t, "skewness", []float64{stat.Skew(all, nil)}, 0.5, 100)
	}
}

func TestBadPricesChangeNothingElse(t *testing.T) {
	r := economy.Rough{Seed: 3, Assets: 700, Periods: 120, Drift: 0.3, Threads: 1}
	clean, _ := rough(t, r)
	r.BadPrices = 0.01
	r.Threads = 3
	dirty, sizes := rough(t, r)
	changed := 0
	for i := range clean.Returns.Len() {
		s := dirty.Returns.Series(i)
		size := sizes.Series(i)
		for at, x := range s.Values {
			if x != clean.Returns.Series(i).Values[at] {
				changed++
			}
			if grown := size.Values[at+1] / size.Values[at]; x > -0.9 && x < 3 && math.Abs(grown-1-x) > 1e-9 {
				t.Fatalf("%s has the return %v, and grows by %v", s.Name, x, grown-1)
			}
		}
	}
	share := float64(changed) / float64(clean.Returns.Observations())
	testkit.Within(t, "the share of returns that change", []float64{share}, 0.017, 0.023)
	for _, bad := range []economy.Rough{
		{Assets: 9, Periods: 12},
		{Periods: 99},
		{Assets: 9, Periods: 99, Drift: -1},
		{Assets: 9, Periods: 99, Tilt: math.NaN()},
	} {
		_, _, err := bad.Simulate(t.Context())
		testkit.Is(t, err, economy.ErrConfig)
	}
}
