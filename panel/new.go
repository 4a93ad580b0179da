package panel

import (
	"context"
	"fmt"
	"math"
	"slices"

	"github.com/apm/apm/internal/list"
	"github.com/apm/apm/internal/parallel"
)

// New returns a panel of the given series, and keeps their values without
// copying them. The calendar must be one that [Calendar] could return, names
// must differ, and no value may be infinite.
func New(calendar []Period, series []Series) (*Panel, error) { return NewParallel(calendar, series, 1) }

// NewParallel is [New] on some threads, or for zero on every core. It reads every value once, to find the gaps.
func NewParallel(calendar []Period, series []Series, threads int) (*Panel, error) {
	const chunk = 1024 // series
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
		start:    len(calendar),
	}
	found := make([]findings, (len(series)+chunk-1)/chunk)
	rooms := make([][]spell, parallel.Workers(threads))
	err := parallel.For(context.Background(), threads, len(found), func(worker, task int) error {
		own := findings{spells: rooms[worker][:0]}
		for i := task * chunk; i < min((task+1)*chunk, len(series)); i++ {
			if err := p.index(&own, i, series[i]); err != nil {
				return err
			}
		}
		rooms[worker] = own.spells
		found[task] = findings{spells: slices.Clone(own.spells), large: own.large}
		return nil
	})
	if err != nil {
		return nil, err
	}
	p.spells = slices.Concat(list.Map(found, func(f findings) []spell { return f.spells })...)
	p.large = slices.Concat(list.Map(found, func(f findings) []int32 { return f.large })...)
	for _, l := range p.lives {
		if l.length > 0 {
			p.start = min(p.start, int(l.start))
			p.end = max(p.end, int(l.start+l.length))
		}
	}
	return p, nil
}

// findings are a panel's spells and large series, for some of its series.
type findings struct {
	spells []spell
	large  []int32
}

// index finds the spells of a series, and trims it to its life.
func (p *Panel) index(dst *findings, i int, s Series) error {
	if s.Start < 0 || s.Start > len(p.calendar)-len(s.Values) {
		return fmt.Errorf("%w: %s has %d values from position %d, on a calendar of %d periods",
			ErrInvalid, s.Name, len(s.Values), s.Start, len(p.calendar))
	}
	p.names[i] = s.Name
	firstSpell := len(dst.spells)
	from := 0    // where the current spell began
	bound := 1.0 // of the square of an ordinary value
	for t := nextUnusual(s.Values, 0, bound); t <= len(s.Values); t = nextUnusual(s.Values, t+1, bound) {
		switch {
		case t == len(s.Values) || math.IsNaN(s.Values[t]):
			if t > from {
				found := spell{series: int32(i), start: int32(s.Start + from), end: int32(s.Start + t)}
				dst.spells = append(dst.spells, found)
			}
			from = t + 1
		case math.IsInf(s.Values[t], 0):
			return fmt.Errorf("%w: %s is infinite in %v", ErrInvalid, s.Name, p.calendar[s.Start+t])
		case bound == 1:
			dst.large = append(dst.large, int32(i))
			bound = math.MaxFloat64
		}
	}
	if len(dst.spells) == firstSpell {
		return nil
	}
	start := int(dst.spells[firstSpell].start)
	end := int(dst.spells[len(dst.spells)-1].end)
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
