package screen

import (
	"math"
	"math/rand/v2"
	"slices"
	"testing"
)

func TestQuantilesAreThoseOfSortedValues(t *testing.T) {
	const periods = 9
	rng := rand.New(rand.NewPCG(1, 2))
	for range 300 {
		series := make([]Series, rng.IntN(200))
		sections := make([][]float64, periods)
		counts := make([]int, periods)
		for i := range series {
			series[i].Start = rng.IntN(periods)
			for at := series[i].Start; at < periods && rng.IntN(5) > 0; at++ {
				x := math.Round(20*rng.NormFloat64()) / 8 // with ties
				if rng.IntN(8) == 0 {
					x = math.NaN()
				} else {
					sections[at] = append(sections[at], x)
					counts[at]++
				}
				series[i].Values = append(series[i].Values, x)
			}
		}
		shares := []float64{0, 0.01, 0.25, 0.5, rng.Float64(), 1}
		low, high := shares[rng.IntN(len(shares))], shares[rng.IntN(len(shares))]
		for at, got := range Quantiles(series, counts, low, high, 1+rng.IntN(4)) {
			sorted := slices.Sorted(slices.Values(sections[at]))
			plain := func(share float64) float64 {
				if len(sorted) == 0 {
					return math.NaN()
				}
				place := share * float64(len(sorted)-1)
				below, above := sorted[int(place)], sorted[int(math.Ceil(place))]
				return below + (place-math.Floor(place))*(above-below)
			}
			agree := func(a, b float64) bool { return math.Abs(a-b) < 1e-12 || math.IsNaN(a) && math.IsNaN(b) }
			if !agree(got.Low, plain(low)) || !agree(got.High, plain(high)) {
				t.Fatalf("got %v at %v and %v of %v", got, low, high, sorted)
			}
		}
	}
}
