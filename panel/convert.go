package panel

import (
	"fmt"
	"math"
	"slices"
)

// transform returns a panel on the given calendar in which each series that has values is what change returns.
func (p *Panel) transform(calendar []Period, change func(s Series) Series) (*Panel, error) {
	series := make([]Series, p.Len())
	for i := range series {
		series[i] = p.Series(i)
		if len(series[i].Values) > 0 {
			series[i] = change(series[i])
		}
	}
	changed, err := New(calendar, series)
	if err != nil {
		return nil, err
	}
	changed.excess = p.excess
	return changed, nil
}

// FromPrices returns the simple returns between consecutive periods of a panel
// of positive prices. There is no return into or out of a gap.
func FromPrices(prices *Panel) (*Panel, error) {
	if prices.Len() == 0 {
		return nil, errEmpty
	}
	low := prices.Extremes(Period{}, Period{}, math.SmallestNonzeroFloat64, math.Inf(1))
	if len(low) > 0 {
		return nil, fmt.Errorf("%w: the price of %s in %v is %v, which is not positive",
			ErrInvalid, low[0].Name, low[0].Period, low[0].Value)
	}
	return prices.transform(prices.calendar, func(s Series) Series {
		returns := make([]float64, len(s.Values)-1)
		for t := range returns {
			returns[t] = s.Values[t+1]/s.Values[t] - 1
		}
		return Series{Name: s.Name, Start: s.Start + 1, Values: returns}
	})
}

// Compound returns simple returns over longer periods, and how many values it
// left out: a series has a return only if it has one for every part of the period.
func Compound(returns *Panel, f Frequency) (compounded *Panel, leftOut int, err error) {
	compounded, err = returns.coarsen(f, func(s Series, over stretch) float64 {
		total := 0.0
		count := 0
		for t := over.start; t < over.end; t++ {
			if r := s.At(t); !math.IsNaN(r) {
				total = total + r + total*r
				count++
			}
		}
		if count < over.end-over.start || !over.begins || !over.ends {
			leftOut += count
			return math.NaN()
		}
		return total
	})
	return compounded, leftOut, err
}

// PeriodEnds returns each series' last value in each longer period. It suits prices and other levels.
func PeriodEnds(levels *Panel, f Frequency) (*Panel, error) {
	return levels.coarsen(f, func(s Series, over stretch) float64 {
		if !over.ends {
			return math.NaN()
		}
		for t := over.end - 1; t >= over.start; t-- {
			if x := s.At(t); !math.IsNaN(x) {
				return x
			}
		}
		return math.NaN()
	})
}

// A stretch is the part of a calendar that lies in one longer period.
type stretch struct {
	start, end int // positions
	// The calendar may not reach back to the period's beginning, or on to its end.
	begins, ends bool
}

// coarsen returns a panel of longer periods, in which reduce gives each value.
func (p *Panel) coarsen(f Frequency, reduce func(s Series, over stretch) float64) (*Panel, error) {
	switch {
	case p.Len() == 0:
		return nil, errEmpty
	case f == p.Frequency():
		return p, nil
	case p.Frequency() == Weekly && f >= Monthly && f <= Annual:
		return nil, fmt.Errorf("%w: weekly data cannot be made %v, since weeks straddle the ends of months; "+
			"start from daily data", ErrFrequency, f)
	case f < Daily || f > Weekly || f.PerYear() > p.Frequency().PerYear():
		return nil, fmt.Errorf("%w: %v data cannot be made %v", ErrFrequency, p.Frequency(), f)
	}
	calendar := p.longerCalendar(f)
	stretches := p.stretches(calendar, f)
	return p.transform(calendar, func(s Series) Series {
		life := p.extent(s)
		from, _ := position(calendar, life.first.First(f))
		to, _ := position(calendar, life.last.First(f))
		values := make([]float64, to+1-from)
		for i, over := range stretches[from:][:len(values)] {
			values[i] = reduce(s, over)
		}
		return Series{Name: s.Name, Start: from, Values: values}
	})
}

// longerCalendar returns the periods that cover the panel's. It skips the weeks in which the market was closed.
func (p *Panel) longerCalendar(f Frequency) []Period {
	first := p.calendar[0].First(f)
	last := p.calendar[len(p.calendar)-1].First(f)
	calendar := Range(first, last.Sub(first)+1)
	if f != Weekly {
		return calendar
	}
	return slices.DeleteFunc(calendar, func(week Period) bool {
		start, end := p.between(week, week)
		return start == end
	})
}

// stretches returns the stretch of each longer period, whose frequency is f.
func (p *Panel) stretches(longer []Period, f Frequency) []stretch {
	// The panel may start late or end early by so many days, on which the market could have been closed.
	var lateStart, earlyEnd int
	if f == Weekly {
		earlyEnd = 2 // a weekend
	} else if p.Frequency() == Daily {
		lateStart, earlyEnd = 4, 4 // a weekend and two holidays
	}
	stretches := make([]stretch, len(longer))
	for i, period := range longer {
		s := &stretches[i]
		s.start, s.end = p.between(period, period)
		// Inside the calendar a closed market is no gap, but a period with no days at all is.
		if s.start == s.end {
			continue
		}
		late := p.calendar[s.start].Sub(period.First(p.Frequency()))
		early := period.Last(p.Frequency()).Sub(p.calendar[s.end-1])
		s.begins = i > 0 || late <= lateStart
		s.ends = i < len(longer)-1 || early <= earlyEnd
	}
	return stretches
}
