package panel

import (
	"fmt"
	"math"
	"slices"

	"gonum.org/v1/gonum/mat"
)

// Align returns the periods of a sample: those on the calendar of returns from
// `from` to `to`, inclusive, less any at the ends of the panel with no returns.
// A bound may have any frequency. A zero bound stands for the first or last
// period in which the returns and all the named factors have begun, or not ended.
//
// Each named factor must have a value in each period, or the error is a [*MissingError].
func Align(returns, factors *Panel, names []string, from, to Period) ([]Period, error) {
	if returns.Len() == 0 || factors.Len() == 0 {
		return nil, fmt.Errorf("%w: returns and factors are both needed", ErrInvalid)
	}
	f := returns.Frequency()
	if factors.Frequency() != f {
		return nil, fmt.Errorf("%w: the returns are %v but the factors are %v; give both at one frequency",
			ErrFrequency, f, factors.Frequency())
	}
	var have interval
	have.first, have.last = returns.Span()
	if have.first.IsZero() {
		return nil, fmt.Errorf("%w: every return is missing", ErrNoOverlap)
	}
	asked := interval{from.First(f), to.Last(f)}

	// Each factor may narrow the common periods. The story says which did, in case none is left.
	common := have.clip(asked)
	story := fmt.Sprintf("the returns run %v", have)
	for _, name := range names {
		s, err := factors.Lookup(name)
		if err != nil {
			return nil, err
		}
		life := factors.extent(s)
		if life.first.IsZero() {
			return nil, &MissingError{Name: s.Name, Period: have.first, Count: 1}
		}
		narrower := common.clip(life)
		if narrower != common && !common.empty() {
			common = narrower
			story += fmt.Sprintf(", %s runs %v", s.Name, life)
		}
	}

	// A bound that was asked for stands, so that a factor that starts late is an error and not a shorter sample.
	sample := have.clip(asked)
	if from.IsZero() {
		sample.first = common.first
	}
	if to.IsZero() {
		sample.last = common.last
	}
	start, end := returns.between(sample.first, sample.last)
	if common.empty() || start == end {
		if asked != (interval{}) {
			story += fmt.Sprintf(", and the sample asked for runs %v", asked)
		}
		return nil, fmt.Errorf("%w: %s", ErrNoOverlap, story)
	}
	periods := slices.Clone(returns.calendar[start:end])
	if err := factors.visit(periods, names, func(int, int, float64) {}); err != nil {
		return nil, err
	}
	return periods, nil
}

// Before returns, for each period of p's calendar, the position on other's calendar of the period before it, or -1.
// It finds what was known before each return. Before p's first day comes other's last, if that is within a week.
func (p *Panel) Before(other *Panel) []int {
	positions := make([]int, len(p.calendar))
	for t, period := range p.calendar {
		var previous Period
		if t == 0 {
			previous = other.preceding(period)
		} else {
			previous = p.calendar[t-1]
		}
		at, found := other.Position(previous)
		if !found {
			at = -1
		}
		positions[t] = at
	}
	return positions
}

// preceding returns the period before the given one. For a day, that is p's last trading day in the week before it.
func (p *Panel) preceding(period Period) Period {
	previous := period.Add(-1)
	start, end := p.between(period.Add(-7), previous)
	if period.frequency == Daily && start < end {
		return p.calendar[end-1]
	}
	return previous
}

// Fill sets dst, which has a row for each period and a column for each name, to
// those series. It is meant for factors: a missing value is a [*MissingError].
func (p *Panel) Fill(dst *mat.Dense, periods []Period, names []string) error {
	if p.Len() == 0 || dst == nil || dst.IsEmpty() {
		return fmt.Errorf("%w: there is no panel, or no matrix to fill", ErrInvalid)
	}
	raw := dst.RawMatrix()
	if raw.Rows != len(periods) || raw.Cols != len(names) {
		return fmt.Errorf("%w: a %dx%d matrix for %d periods and %d names",
			ErrInvalid, raw.Rows, raw.Cols, len(periods), len(names))
	}
	return p.visit(periods, names, func(t, j int, value float64) { raw.Data[t*raw.Stride+j] = value })
}

// visit calls use with the value of names[j] in periods[t], for every j and t. A missing value is a [*MissingError].
func (p *Panel) visit(periods []Period, names []string, use func(t, j int, value float64)) error {
	if err := p.checkSpacing(periods); err != nil {
		return err
	}
	positions := make([]int32, len(periods))
	for t, period := range periods {
		positions[t] = -1
		if at, found := p.Position(period); found {
			positions[t] = int32(at)
		}
	}
	for j, name := range names {
		s, err := p.Lookup(name)
		if err != nil {
			return err
		}
		life := p.extent(s)
		missing := MissingError{Name: s.Name, First: life.first, Last: life.last}
		for t, at := range slices.Backward(positions) { // so that the error keeps the earliest
			value := s.At(int(at))
			if math.IsNaN(value) {
				missing.Period = periods[t]
				missing.Count++
			} else {
				use(t, j, value)
			}
		}
		if missing.Count > 0 {
			return &missing
		}
	}
	return nil
}

// checkSpacing refuses periods of another length. If weekly data are dated by
// day, every date matches a daily factor: only their number gives them away.
func (p *Panel) checkSpacing(periods []Period) error {
	if f := periods[0].frequency; f != p.Frequency() {
		return fmt.Errorf("%w: the returns are %v but the factors are %v", ErrFrequency, f, p.Frequency())
	}
	first, last := periods[0], periods[len(periods)-1]
	start, end := p.between(first, last)
	if first.frequency == Daily && end-start > 2*len(periods) {
		return fmt.Errorf("%w: from %v to %v the factors have %d days but the returns only %d; "+
			"give both at one frequency", ErrFrequency, first, last, end-start, len(periods))
	}
	return nil
}

// An interval includes both its ends. A zero end is open.
type interval struct{ first, last Period }

// extent returns the periods of a series' life, or the zero interval if it has no values.
func (p *Panel) extent(s Series) interval {
	if len(s.Values) == 0 {
		return interval{}
	}
	return interval{p.calendar[s.Start], p.calendar[s.Start+len(s.Values)-1]}
}

// clip returns the part of a that lies in b. Only b may be open.
func (a interval) clip(b interval) interval {
	if !b.first.IsZero() && b.first.Compare(a.first) > 0 {
		a.first = b.first
	}
	if !b.last.IsZero() && b.last.Compare(a.last) < 0 {
		a.last = b.last
	}
	return a
}

func (a interval) empty() bool { return a.first.Compare(a.last) > 0 }

func (a interval) String() string {
	switch {
	case a.first.IsZero():
		return fmt.Sprintf("to %v", a.last)
	case a.last.IsZero():
		return fmt.Sprintf("from %v", a.first)
	}
	return fmt.Sprintf("from %v to %v", a.first, a.last)
}
