package panel

import (
	"cmp"
	"iter"
	"math"
	"slices"
)

// A Sample describes a stretch of a panel.
type Sample struct {
	From, To Period // inclusive
	Periods  int
	// Assets counts the series that have a value in it, and Observations their values.
	Assets, Observations int
}

// Describe counts what lies between two periods, inclusive. A zero bound is open.
func (p *Panel) Describe(from, to Period) Sample {
	start, end := p.between(from, to)
	if start == end {
		return Sample{}
	}
	sample := Sample{From: p.calendar[start], To: p.calendar[end-1], Periods: end - start}
	counted := int32(-1) // the last series
	for _, s := range p.spells {
		inside := min(int(s.end), end) - max(int(s.start), start)
		if inside <= 0 {
			continue
		}
		sample.Observations += inside
		if s.series != counted {
			sample.Assets++
			counted = s.series
		}
	}
	return sample
}

// An Observation is one value of a panel.
type Observation struct {
	Name   string
	Period Period
	Value  float64
}

// Extremes returns the values below low or above high between two periods,
// inclusive, largest in size first. It is quick when [low, high] covers [-1, 1].
func (p *Panel) Extremes(from, to Period, low, high float64) []Observation {
	start, end := p.between(from, to)
	var found []Observation
	search := func(s Series) {
		for t := max(start, s.Start); t < min(end, s.Start+len(s.Values)); t++ {
			if x := s.Values[t-s.Start]; x < low || x > high {
				found = append(found, Observation{Name: s.Name, Period: p.calendar[t], Value: x})
			}
		}
	}
	if low <= -1 && high >= 1 {
		for _, i := range p.large {
			search(p.Series(int(i)))
		}
	} else {
		for i := range p.Len() {
			search(p.Series(i))
		}
	}
	slices.SortStableFunc(found, func(a, b Observation) int {
		return cmp.Compare(math.Abs(b.Value), math.Abs(a.Value))
	})
	return found
}

// Counts returns the number of values in each period of the calendar.
func (p *Panel) Counts() []int {
	counts := make([]int, len(p.calendar)+1)
	for _, s := range p.spells {
		counts[s.start]++
		counts[s.end]--
	}
	for t := 1; t < len(counts); t++ {
		counts[t] += counts[t-1]
	}
	return counts[:len(p.calendar)]
}

// A Spell is a stretch of one series with no gap, from position Start up to End on the calendar.
type Spell struct{ Series, Start, End int }

// Spells yields every spell, by series and then by time. It reads no value.
func (p *Panel) Spells() iter.Seq[Spell] {
	return func(yield func(Spell) bool) {
		for _, s := range p.spells {
			if !yield(Spell{Series: int(s.series), Start: int(s.start), End: int(s.end)}) {
				return
			}
		}
	}
}
