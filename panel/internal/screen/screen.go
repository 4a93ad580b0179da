// Package screen has the screens that touch most of a market, as they work in place. Package panel runs them on
// a copy, and the reader on values that nobody else has seen.
package screen

import (
	"context"
	"math"
	"sync/atomic"

	"github.com/apm/apm/internal/parallel"
)

// A Series is panel's.
type Series struct {
	Name   string
	Start  int
	Values []float64
}

// sum adds up a count over all the series, on some threads.
func sum(series []Series, threads int, count func(i int) int) int {
	const chunk = 512
	var total atomic.Int64
	_ = parallel.For(context.Background(), threads, (len(series)+chunk-1)/chunk, func(_, task int) error {
		own := 0
		for i := task * chunk; i < min((task+1)*chunk, len(series)); i++ {
			own += count(i)
		}
		total.Add(int64(own))
		return nil // so there is no error
	})
	return int(total.Load())
}

// KeepLarge removes the values whose level in the period before did not reach that period's bound, and counts them.
// Levels are matched by name. before has, for each period, the position of the one before on their calendar, or -1.
func KeepLarge(dst, levels []Series, before []int, bounds []float64, threads int) (removed int) {
	matched := match(dst, levels)
	return sum(dst, threads, func(i int) (removed int) {
		values, level := dst[i].Values, matched[i]
		for t, at := range before[dst[i].Start:][:len(values)] {
			own := uint(at - level.Start)
			large := own < uint(len(level.Values)) && level.Values[own] >= bounds[at]
			if !large && !math.IsNaN(values[t]) {
				values[t] = math.NaN()
				removed++
			}
		}
		return removed
	})
}

// match returns the level of each series, which is empty if there is none.
func match(series, levels []Series) []Series {
	matched := make([]Series, len(series))
	found := 0
	for _, level := range levels { // which are in the same order, if they come from the same file
		if found < len(series) && level.Name == series[found].Name {
			matched[found] = level
			found++
		}
	}
	if found == len(series) {
		return matched
	}
	byName := make(map[string]Series, len(levels))
	for _, level := range levels {
		byName[level.Name] = level
	}
	for i, s := range series {
		matched[i] = byName[s.Name]
	}
	return matched
}

// Winsorize pulls each period's values in to its quantiles at share and 1 - share, and counts those changed.
// counts has the number of values in each period.
func Winsorize(dst []Series, counts []int, share float64, threads int) (changed int) {
	bounds := Quantiles(dst, counts, share, 1-share, threads)
	return sum(dst, threads, func(i int) (changed int) {
		values := dst[i].Values
		for t, bound := range bounds[dst[i].Start:][:len(values)] {
			if x := values[t]; x < bound.Low || x > bound.High {
				values[t] = min(max(x, bound.Low), bound.High)
				changed++
			}
		}
		return changed
	})
}
