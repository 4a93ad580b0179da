package panel

import (
	"fmt"
	"math"
	"slices"
)

// transform returns a panel on the given calendar in which each series is what change returns.
func (p *Panel) transform(calendar []Period, change func(i int, s Series) Series) (*Panel, error) {
	series := make([]Series, p.Len())
	for i := range series {
		if series[i] = p.Series(i); len(series[i].Values) > 0 {
			series[i] = change(i, series[i])
		}
	}
	changed, err := New(calendar, series)
	if err == nil {
		changed.excess = p.excess
	}
	return changed, err
}

var errEmpty = fmt.Errorf("%w: it has no series", ErrInvalid)

// FromPrices returns the simple returns between consecutive periods of a panel
// of positive prices. There is no return into or out of a gap.
func FromPrices(prices *Panel) (*Panel, error) {
	if prices.Len() == 0 {
		return nil, errEmpty
	}
	if low := prices.Extremes(Period{}, Period{}, math.SmallestNonzeroFloat64, math.Inf(1)); len(low) > 0 {
		return nil, fmt.Errorf("%w: the price of %s in %v is %v, which is not positive", ErrInvalid, low[0].Name, low[0].Period, low[0].Value)
	}
	return prices.transform(prices.calendar, func(_ int, s Series) Series {
		returns := make([]float64, len(s.Values)-1)
		for t := range returns {
			returns[t] = s.Values[t+1]/s.Values[t] - 1
		}
		return Series{s.Name, s.Start + 1, returns}
	})
}

// Compound returns simple returns over longer periods, and how many values it
// left out: a series has a return only if it has one for every part of the period.
func Compound(returns *Panel, f Frequency) (compounded *Panel, leftOut int, err error) {
	compounded, err = returns.coarsen(f, func(s Series, start, end int, begins, ends bool) float64 {
		total, count := 0.0, 0
		for t := start; t < end; t++ {
			if r := s.At(t); !math.IsNaN(r) {
				total, count = total+r+total*r, count+1
			}
		}
		if count < end-start || !begins || !ends {
			leftOut += count
			return math.NaN()
		}
		return total
	})
	return compounded, leftOut, err
}

// PeriodEnds returns each series' last value in each longer period. It suits prices and other levels.
func PeriodEnds(levels *Panel, f Frequency) (*Panel, error) {
	return levels.coarsen(f, func(s Series, start, end int, _, ends bool) float64 {
		for t := end - 1; t >= start && ends; t-- {
			if x := s.At(t); !math.IsNaN(x) {
				return x
			}
		}
		return math.NaN()
	})
}

// coarsen reduces each series over the positions from start up to end that make
// a longer period. The calendar may not reach back to its beginning, or on to its end.
func (p *Panel) coarsen(f Frequency, reduce func(s Series, start, end int, begins, ends bool) float64) (*Panel, error) {
	switch {
	case p.Len() == 0:
		return nil, errEmpty
	case f == p.Frequency():
		return p, nil
	case p.Frequency() == Weekly && f >= Monthly && f <= Annual:
		return nil, fmt.Errorf("%w: weekly data cannot be made %v, since weeks straddle the ends of months; start from daily data", ErrFrequency, f)
	case f < Daily || f > Weekly || f.PerYear() > p.Frequency().PerYear():
		return nil, fmt.Errorf("%w: %v data cannot be made %v", ErrFrequency, p.Frequency(), f)
	}
	first, last := p.calendar[0].First(f), p.calendar[len(p.calendar)-1].First(f)
	calendar := Range(first, last.Sub(first)+1)
	var lateStart, earlyEnd int
	if f == Weekly {
		earlyEnd = 2 // a weekend
		calendar = slices.DeleteFunc(calendar, func(week Period) bool {
			start, end := p.between(week, week)
			return start == end
		})
	} else if p.Frequency() == Daily {
		lateStart, earlyEnd = 4, 4 // a weekend and two holidays
	}
	type stretch struct {
		start, end   int
		begins, ends bool
	}
	stretches := make([]stretch, len(calendar))
	for i, period := range calendar {
		start, end := p.between(period, period)
		// Inside the calendar a closed market is no gap, but a period with no days at all is.
		stretches[i] = stretch{
			start, end,
			start < end && (i > 0 || p.calendar[start].Sub(period.First(p.Frequency())) <= lateStart),
			start < end && (i < len(calendar)-1 || period.Last(p.Frequency()).Sub(p.calendar[end-1]) <= earlyEnd),
		}
	}
	return p.transform(calendar, func(_ int, s Series) Series {
		from, _ := position(calendar, p.calendar[s.Start].First(f))
		to, _ := position(calendar, p.calendar[s.Start+len(s.Values)-1].First(f))
		values := make([]float64, to+1-from)
		for i, r := range stretches[from:][:len(values)] {
			values[i] = reduce(s, r.start, r.end, r.begins, r.ends)
		}
		return Series{s.Name, from, values}
	})
}
