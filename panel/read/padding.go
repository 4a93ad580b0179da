package read

import (
	"math"

	"github.com/apm/apm/panel"
)

// unpadded returns a series without a long run of zero returns at either end, and how many those were.
// A shorter run, or one inside a life, may be a stock that does not trade.
func unpadded(s panel.Series, f panel.Frequency) (panel.Series, int) {
	long, removed := max(4, f.PerYear()/4), 0
	zeros := func(at func(t int) float64) (length, count int) {
		for ; length < len(s.Values) && (at(length) == 0 || math.IsNaN(at(length))); length++ {
			if at(length) == 0 {
				count++
			}
		}
		return length, count
	}
	if length, count := zeros(func(t int) float64 { return s.Values[len(s.Values)-1-t] }); count >= long {
		s.Values, removed = s.Values[:len(s.Values)-length], count
	}
	if length, count := zeros(func(t int) float64 { return s.Values[t] }); count >= long {
		s.Values, s.Start, removed = s.Values[length:], s.Start+length, removed+count
	}
	return s, removed
}

func dropPadding(returns *panel.Panel) (screened *panel.Panel, removed int, err error) {
	series := make([]panel.Series, returns.Len())
	for i := range series {
		var count int
		series[i], count = unpadded(returns.Series(i), returns.Frequency())
		removed += count
	}
	if screened, err = panel.New(returns.Periods(), series); err == nil && returns.Excess() {
		screened = screened.AsExcess()
	}
	return screened, removed, err
}

// warnOfPadding leaves out CRSP's files, whose zeros are prices that did not move.
func (j *job) warnOfPadding(returns *panel.Panel) {
	if j.DropPadding || j.fromCRSP {
		return
	}
	var names []string
	total := 0
	for i := range returns.Len() {
		if s, count := unpadded(returns.Series(i), returns.Frequency()); count > 0 {
			names, total = append(names, s.Name), total+count
		}
	}
	if total > 0 {
		j.warn("%d returns are zeros in long runs at the start or end of a series, as a dead stock's repeated price makes, "+
			"and they shrink its betas; --drop-padding removes them from: %s", total, list(names))
	}
}
