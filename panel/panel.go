package panel

import (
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
