package derive

import (
	"math"
	"slices"

	"github.com/apm/apm/panel"
)

// A scope has the series that a formula's names stand for.
type scope struct {
	series map[string]panel.Series
	// undefined counts the steps that had no result, such as the log of a negative number.
	undefined int
}

// A formula returns new memory with its values in the periods from start up to end, which may lie off the calendar.
type formula func(s *scope, start, end int) []float64

func constant(x float64) formula {
	return func(_ *scope, start, end int) []float64 { return slices.Repeat([]float64{x}, end-start) }
}

func series(name string) formula {
	return func(s *scope, start, end int) []float64 {
		own := s.series[name]
		values := make([]float64, end-start)
		for i := range values {
			values[i] = own.At(start + i)
		}
		return values
	}
}

// apply gives a missing value where either is missing, or where there is no finite result.
func (s *scope) apply(operator func(x, y float64) float64, x, y float64) float64 {
	if math.IsNaN(x) || math.IsNaN(y) {
		return math.NaN()
	}
	result := operator(x, y)
	if math.IsNaN(result) || math.IsInf(result, 0) {
		s.undefined++
		return math.NaN()
	}
	return result
}

func combine(operator func(x, y float64) float64, left, right formula) formula {
	return func(s *scope, start, end int) []float64 {
		values := left(s, start, end)
		for i, y := range right(s, start, end) {
			values[i] = s.apply(operator, values[i], y)
		}
		return values
	}
}

func lag(x formula, periods int) formula {
	return func(s *scope, start, end int) []float64 { return x(s, start-periods, end-periods) }
}

// difference computes x once, so that nested ones do not double the work.
func difference(x formula, periods int) formula {
	subtract := func(x, y float64) float64 { return x - y }
	return func(s *scope, start, end int) []float64 {
		values := x(s, start-periods, end)
		for i := range end - start {
			values[i] = s.apply(subtract, values[i+periods], values[i])
		}
		return values[:end-start]
	}
}
