package screen

import (
	"context"
	"math"
	"slices"

	"github.com/apm/apm/internal/parallel"
)

// Bounds are two quantiles of one period. They are NaN if it has no values.
type Bounds struct{ Low, High float64 }

// Quantiles returns each period's at two shares, interpolated as by default in R and NumPy. counts has its number of
// values. It keeps only the values below the first and above the second, so it is quickest for the tails.
func Quantiles(series []Series, counts []int, low, high float64, threads int) []Bounds {
	bounds := make([]Bounds, len(counts))
	cuts := divide(counts, parallel.Workers(threads))
	_ = parallel.For(context.Background(), threads, len(cuts)-1, func(_, task int) error {
		from, to := cuts[task], cuts[task+1]
		findQuantiles(bounds[from:to], series, from, counts[from:to], low, high)
		return nil // so there is no error
	})
	return bounds
}

// divide returns the ends of some stretches of periods with about as many values in each.
func divide(counts []int, stretches int) []int {
	total := 0
	for _, n := range counts {
		total += n
	}
	cuts := []int{0}
	soFar := 0
	for t, n := range counts {
		soFar += n
		if len(cuts) < stretches && soFar*stretches > total*len(cuts) {
			cuts = append(cuts, t+1)
		}
	}
	return append(cuts, len(counts))
}

// findQuantiles does so for the periods from first on.
func findQuantiles(dst []Bounds, series []Series, first int, counts []int, low, high float64) {
	// The greatest values are kept as the least of their negatives. Until the end, dst has the bounds for getting in.
	lows := make([]tail, len(dst))
	highs := make([]tail, len(dst))
	for t, n := range counts {
		lowRank, _ := rank(low, n)
		highRank, _ := rank(high, n)
		lows[t] = newTail(min(lowRank+2, n))
		highs[t] = newTail(n - highRank)
		dst[t] = Bounds{Low: math.Inf(1), High: math.Inf(-1)}
	}
	for _, s := range series {
		from, to := max(s.Start, first), min(s.Start+len(s.Values), first+len(dst))
		if from >= to {
			continue
		}
		values := s.Values[from-s.Start : to-s.Start]
		limits := dst[from-first:][:len(values)]
		for k, x := range values {
			if x < limits[k].Low {
				limits[k].Low = lows[from-first+k].admit(x)
			}
			if x > limits[k].High {
				limits[k].High = -highs[from-first+k].admit(-x)
			}
		}
	}
	for t, n := range counts {
		slices.Sort(lows[t])
		slices.Sort(highs[t])
		dst[t].Low = quantile(low, n, func(i int) float64 { return lows[t][i] })
		dst[t].High = quantile(high, n, func(i int) float64 { return -highs[t][n-1-i] })
	}
}

// rank returns the position among n sorted values of the one at or below a quantile, and how far that is to the next.
func rank(share float64, n int) (below int, fraction float64) {
	whole, fraction := math.Modf(share * float64(max(n-1, 0)))
	return int(whole), fraction
}

func quantile(share float64, n int, sorted func(i int) float64) float64 {
	if n == 0 {
		return math.NaN()
	}
	i, fraction := rank(share, n)
	below := sorted(i)
	above := sorted(min(i+1, n-1))
	return below + fraction*(above-below)
}

// A tail is a heap of the least values so far, with the greatest of them on top.
type tail []float64

func newTail(n int) tail { return slices.Repeat([]float64{math.Inf(1)}, n) }

// admit puts x in the place of the greatest, and returns the new greatest.
func (h tail) admit(x float64) float64 {
	at := 0
	for child := 1; child < len(h); child = 2*at + 1 {
		if child+1 < len(h) && h[child+1] > h[child] {
			child++
		}
		if h[child] <= x {
			break
		}
		h[at] = h[child]
		at = child
	}
	h[at] = x
	return h[0]
}
