package panel

import (
	"fmt"
	"math"
	"slices"

	"gonum.org/v1/gonum/mat"
)

// FromColumns returns a panel in which columns[i][t] is the value of names[i]
// in periods[t]. NaN is missing. Periods may come in any order.
func FromColumns(periods []Period, names []string, columns [][]float64) (*Panel, error) {
	if len(columns) != len(names) {
		return nil, fmt.Errorf("%w: %d names for %d columns", ErrInvalid, len(names), len(columns))
	}
	for i, column := range columns {
		if len(column) != len(periods) {
			return nil, fmt.Errorf("%w: %s has %d values for %d periods",
				ErrInvalid, names[i], len(column), len(periods))
		}
	}
	return fromTable(periods, names, func(t, i int) float64 { return columns[i][t] })
}

// FromMatrix is [FromColumns] for a matrix with a row for each period and a column for each name.
func FromMatrix(periods []Period, names []string, m mat.Matrix) (*Panel, error) {
	dense, isDense := m.(*mat.Dense)
	if m == nil || isDense && dense == nil {
		return nil, fmt.Errorf("%w: the matrix is nil", ErrInvalid)
	}
	if rows, cols := m.Dims(); rows != len(periods) || cols != len(names) {
		return nil, fmt.Errorf("%w: a %dx%d matrix for %d periods and %d names",
			ErrInvalid, rows, cols, len(periods), len(names))
	}
	return fromTable(periods, names, m.At)
}

func fromTable(periods []Period, names []string, at func(t, i int) float64) (*Panel, error) {
	return build(periods, names, func(put putter) {
		for i := range names {
			for t, period := range periods {
				put(i, period, at(t, i))
			}
		}
	})
}

// FromLong returns a panel from a long table, in which row k says that names[k]
// has values[k] in periods[k]. Rows may come in any order; series are sorted by
// name. A repeated row counts once, and two different values are a [*ConflictError].
func FromLong(names []string, periods []Period, values []float64) (*Panel, error) {
	if len(periods) != len(names) || len(values) != len(names) {
		return nil, fmt.Errorf("%w: %d names, %d periods and %d values",
			ErrInvalid, len(names), len(periods), len(values))
	}
	index := map[string]int{}
	var distinct []string
	for _, name := range names {
		if _, ok := index[name]; !ok {
			index[name] = 0
			distinct = append(distinct, name)
		}
	}
	slices.Sort(distinct)
	for i, name := range distinct {
		index[name] = i
	}
	return build(periods, distinct, func(put putter) {
		for k, name := range names {
			put(index[name], periods[k], values[k])
		}
	})
}

// Join returns the series of all the panels on one calendar, matched by period.
// Series that share a name must agree wherever both have a value. It is marked as holding excess returns if all are.
func Join(panels ...*Panel) (*Panel, error) {
	var periods []Period
	var names []string
	index := map[string]int{}
	for _, p := range panels {
		if p.Len() == 0 {
			return nil, errEmpty
		}
		periods = append(periods, p.calendar...)
		for _, name := range p.names {
			if _, ok := index[name]; !ok {
				index[name] = len(names)
				names = append(names, name)
			}
		}
	}
	joined, err := build(periods, names, func(put putter) {
		for _, p := range panels {
			for k, name := range p.names {
				i := index[name]
				s := p.Series(k)
				for t, value := range s.Values {
					put(i, p.calendar[s.Start+t], value)
				}
			}
		}
	})
	if err != nil {
		return nil, err
	}
	joined.excess = !slices.ContainsFunc(panels, func(p *Panel) bool { return !p.excess })
	return joined, nil
}

// A putter takes one value of a panel that is being built.
type putter func(series int, period Period, value float64)

// build calls each twice, and it must put the same values both times: to measure each life, and to fill it.
func build(periods []Period, names []string, each func(put putter)) (*Panel, error) {
	calendar, err := Calendar(periods)
	if err != nil {
		return nil, err
	}
	series := emptyLives(calendar, names, each)
	var conflict error
	each(func(i int, period Period, value float64) {
		if math.IsNaN(value) || conflict != nil {
			return
		}
		t, _ := position(calendar, period)
		slot := &series[i].Values[t-series[i].Start]
		if math.IsNaN(*slot) {
			*slot = value
		} else if !sameValue(*slot, value) {
			conflict = &ConflictError{Name: names[i], Period: period, First: *slot, Second: value}
		}
	})
	if conflict != nil {
		return nil, conflict
	}
	return New(calendar, series)
}

// emptyLives returns series of NaN that are just long enough for the values.
func emptyLives(calendar []Period, names []string, each func(put putter)) []Series {
	series := make([]Series, len(names))
	for i, name := range names {
		series[i] = Series{Name: name, Start: len(calendar)}
	}
	ends := make([]int, len(names))
	each(func(i int, period Period, value float64) {
		if !math.IsNaN(value) {
			t, _ := position(calendar, period)
			series[i].Start = min(series[i].Start, t)
			ends[i] = max(ends[i], t+1)
		}
	})
	for i := range series {
		length := max(0, ends[i]-series[i].Start)
		series[i].Values = slices.Repeat([]float64{math.NaN()}, length)
	}
	return series
}

// sameValue allows for the rounding by which 0.27/100 differs from 0.0027.
func sameValue(a, b float64) bool {
	return a == b || math.Abs(a-b) <= 1e-15*min(math.Abs(a), math.Abs(b))
}
