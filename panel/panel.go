package panel

import (
	"fmt"
	"math"
	"slices"
	"strings"
	"unsafe"
)

// A Series is the life of one asset or factor.
type Series struct {
	Name string
	// Start is the position of Values[0] on the panel's calendar.
	Start int
	// Values has one element for each period from Start on. NaN is missing.
	Values []float64
}

// At returns the value at position t of the calendar, or NaN.
func (s Series) At(t int) float64 {
	if t < s.Start || t-s.Start >= len(s.Values) {
		return math.NaN()
	}
	return s.Values[t-s.Start]
}

// A Panel is a set of series on one calendar.
type Panel struct {
	calendar []Period
	names    []string
	lives    []life
	spells   []spell // ordered by series, then by time
	large    []int32 // the series that have a value outside [-1, 1]
	// The values lie from position start up to end.
	start, end int

	excess bool // see AsExcess
}

// A life is a Series without its name, in a third of the space: gathering a
// block visits every life, and they should stay in cache.
type life struct {
	first  *float64
	start  int32 // on the calendar
	length int32
}

func (l life) values() []float64 { return unsafe.Slice(l.first, l.length) }

// A spell is a stretch of one series with no gap, from start up to end on the
// calendar. Blocks are found from these without reading any value.
type spell struct {
	series     int32
	start, end int32
}

// New returns a panel of the given series, and keeps their values without
// copying them. The calendar must be one that [Calendar] could return, names
// must differ, and no value may be infinite.
func New(calendar []Period, series []Series) (*Panel, error) {
	if err := checkCalendar(calendar); err != nil {
		return nil, err
	}
	if err := checkNames(series); err != nil {
		return nil, err
	}
	p := &Panel{
		calendar: slices.Clone(calendar),
		names:    make([]string, len(series)),
		lives:    make([]life, len(series)),
		spells:   make([]spell, 0, len(series)*3/2),
		start:    len(calendar),
	}
	for i, s := range series {
		if s.Start < 0 || s.Start > len(calendar)-len(s.Values) {
			return nil, fmt.Errorf("%w: %s has %d values from position %d, on a calendar of %d periods",
				ErrInvalid, s.Name, len(s.Values), s.Start, len(calendar))
		}
		if err := p.index(i, s); err != nil {
			return nil, err
		}
	}
	return p, nil
}

// index finds the spells of a series, and trims it to its life.
func (p *Panel) index(i int, s Series) error {
	p.names[i] = s.Name
	firstSpell := len(p.spells)
	from := 0    // where the current spell began
	bound := 1.0 // of the square of an ordinary value
	for t := nextUnusual(s.Values, 0, bound); t <= len(s.Values); t = nextUnusual(s.Values, t+1, bound) {
		switch {
		case t == len(s.Values) || math.IsNaN(s.Values[t]):
			if t > from {
				found := spell{series: int32(i), start: int32(s.Start + from), end: int32(s.Start + t)}
				p.spells = append(p.spells, found)
			}
			from = t + 1
		case math.IsInf(s.Values[t], 0):
			return fmt.Errorf("%w: %s is infinite in %v", ErrInvalid, s.Name, p.calendar[s.Start+t])
		case bound == 1:
			p.large = append(p.large, int32(i))
			bound = math.MaxFloat64
		}
	}
	if len(p.spells) == firstSpell {
		return nil
	}
	start := int(p.spells[firstSpell].start)
	end := int(p.spells[len(p.spells)-1].end)
	p.start = min(p.start, start)
	p.end = max(p.end, end)
	p.lives[i] = life{first: &s.Values[start-s.Start], start: int32(start), length: int32(end - start)}
	return nil
}

// nextUnusual returns the first position from t on whose value is NaN, or has a square above a bound.
func nextUnusual(values []float64, t int, bound float64) int {
	// A sum of squares clears eight ordinary values with one branch.
	for ; t+8 <= len(values); t += 8 {
		v := values[t : t+8 : t+8]
		left := (v[0]*v[0] + v[1]*v[1]) + (v[2]*v[2] + v[3]*v[3])
		right := (v[4]*v[4] + v[5]*v[5]) + (v[6]*v[6] + v[7]*v[7])
		if !(left+right <= bound) {
			break
		}
	}
	for t < len(values) && values[t]*values[t] <= bound {
		t++
	}
	return t
}

func checkNames(series []Series) error {
	if len(series) == 0 {
		return errEmpty
	}
	ascending := true // which proves that they differ, without a map
	for i, s := range series {
		if s.Name == "" {
			return fmt.Errorf("%w: series %d has no name", ErrInvalid, i)
		}
		ascending = ascending && (i == 0 || series[i-1].Name < s.Name)
	}
	if ascending {
		return nil
	}
	seen := make(map[string]bool, len(series))
	for _, s := range series {
		if seen[s.Name] {
			return fmt.Errorf("%w: two series are named %q", ErrInvalid, s.Name)
		}
		seen[s.Name] = true
	}
	return nil
}

// AsExcess returns the same panel, marked as holding excess returns. Estimators then subtract no risk-free rate,
// whatever their options say. Screens and conversions keep the mark.
func (p *Panel) AsExcess() *Panel {
	marked := *p
	marked.excess = true
	return &marked
}

// Excess reports whether the panel is marked as holding excess returns, as one from a column such as ret_excess is.
func (p *Panel) Excess() bool { return p != nil && p.excess }

// Periods returns a copy of the calendar.
func (p *Panel) Periods() []Period { return slices.Clone(p.calendar) }

// Frequency returns the length of the panel's periods.
func (p *Panel) Frequency() Frequency {
	if len(p.calendar) == 0 {
		return 0
	}
	return p.calendar[0].frequency
}

// Len returns the number of series. A nil panel has none.
func (p *Panel) Len() int {
	if p == nil {
		return 0
	}
	return len(p.names)
}

// Series returns series i, 0 ≤ i < Len. Its values begin and end with a number,
// or are empty, and must not be modified.
func (p *Panel) Series(i int) Series {
	return Series{Name: p.names[i], Start: int(p.lives[i].start), Values: p.lives[i].values()}
}

// Names returns the names of the series, in order.
func (p *Panel) Names() []string { return slices.Clone(p.names) }

// Lookup returns the named series, or an [*UnknownError]. Letter case is
// ignored unless that would leave a choice.
func (p *Panel) Lookup(name string) (Series, error) {
	var found Series
	matches := 0
	for i, own := range p.names {
		if own == name {
			return p.Series(i), nil
		}
		if strings.EqualFold(own, name) {
			found = p.Series(i)
			matches++
		}
	}
	if matches != 1 {
		return Series{}, &UnknownError{Name: name, Available: p.Names()}
	}
	return found, nil
}

// Observations returns the number of values that are not missing.
func (p *Panel) Observations() int {
	n := 0
	for _, s := range p.spells {
		n += int(s.end - s.start)
	}
	return n
}

// Span returns the first and last periods that have a value, or zero periods if none has.
func (p *Panel) Span() (first, last Period) {
	if len(p.spells) == 0 {
		return first, last
	}
	return p.calendar[p.start], p.calendar[p.end-1]
}
