package read

import (
	"math"

	"github.com/apm/apm/panel"
	"github.com/apm/apm/panel/internal/screen"
	"github.com/apm/apm/panel/internal/source"
)

// unpadded returns a series without a long run of zero returns at either end, and how many those were.
// A shorter run, or one inside a life, may be a stock that does not trade.
func unpadded(s panel.Series, f panel.Frequency) (panel.Series, int) {
	long := max(4, f.PerYear()/4) // zeros
	removed := 0
	length, zeros := zeroRun(s.Values, len(s.Values)-1, -1)
	if zeros >= long {
		s.Values = s.Values[:len(s.Values)-length]
		removed += zeros
	}
	length, zeros = zeroRun(s.Values, 0, 1)
	if zeros >= long {
		s.Values = s.Values[length:]
		s.Start += length
		removed += zeros
	}
	return s, removed
}

// zeroRun goes from one end of the values, by a step of 1 or -1, for as long as they are zero or missing.
func zeroRun(values []float64, from, step int) (length, zeros int) {
	for ; length < len(values); length++ {
		x := values[from+length*step]
		if x == 0 {
			zeros++
		} else if !math.IsNaN(x) {
			break
		}
	}
	return length, zeros
}

func (j *job) dropPadding(returns *panel.Panel) (screened *panel.Panel, removed int, err error) {
	series := inPlace(returns)
	for i, s := range series {
		kept, count := unpadded(panel.Series(s), returns.Frequency())
		series[i] = screen.Series(kept)
		removed += count
	}
	screened, err = j.rebuilt(returns, series)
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
		s, count := unpadded(returns.Series(i), returns.Frequency())
		if count > 0 {
			names = append(names, s.Name)
			total += count
		}
	}
	if total > 0 {
		j.warn("%d returns are zeros in long runs at the start or end of a series, "+
			"as a dead stock's repeated price makes, and they shrink its betas; "+
			"--drop-padding removes them from: %s", total, source.List(names))
	}
}
