package prepare

import (
	"fmt"
	"math"
	"slices"
	"strings"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"
	"gonum.org/v1/gonum/stat"

	"github.com/apm/apm/panel"
)

// CheckMatch warns of returns that are a period out of step with the named series, and of assets that are those series.
// The risk-free rate may have no name.
func (s *Sample) CheckMatch(names []string, riskFree string) []string {
	const leastPeriods = 12
	names = slices.Compact(slices.Sorted(slices.Values(names)))
	names = slices.DeleteFunc(names, func(name string) bool { return name == riskFree })
	if len(names) == 0 || len(s.Periods) < leastPeriods {
		return nil
	}
	byPeriod, err := s.Values(names)
	if err != nil { // which the estimator reports
		return nil
	}
	rate := make([]float64, len(s.Periods))
	if riskFree != "" {
		if column, err := s.Values([]string{riskFree}); err == nil {
			rate = column.RawMatrix().Data
		}
	}
	offset, _ := s.Returns.Position(s.Periods[0])
	m := match{returns: s.Returns, offset: offset, names: names, factors: mat.DenseCopyOf(byPeriod.T()), rate: rate}
	return append(m.checkTiming(), m.findCopies()...)
}

// A match is the returns beside the factors, in the periods of a sample.
type match struct {
	returns *panel.Panel
	offset  int // of the first period, on the calendar of returns
	names   []string
	factors *mat.Dense // a row for each
	rate    []float64
}

// within returns the values of series i in the sample, and the period of the first.
func (m match) within(i int) (values []float64, first int) {
	s := m.returns.Series(i)
	first = max(s.Start-m.offset, 0)
	end := min(s.Start+len(s.Values)-m.offset, len(m.rate))
	if first >= end {
		return nil, 0
	}
	return s.Values[first+m.offset-s.Start:][:end-first], first
}

// meanReturns are those of a few hundred assets, without returns beyond ±100%. The weight is zero where there is none.
func (m match) meanReturns() (means, weights []float64) {
	const assets = 200
	means = make([]float64, len(m.rate))
	weights = make([]float64, len(m.rate))
	step := m.returns.Len()/assets + 1
	for i := 0; i < m.returns.Len(); i += step {
		values, first := m.within(i)
		for t, r := range values {
			if math.Abs(r) <= 1 {
				means[first+t] += r
				weights[first+t]++
			}
		}
	}
	for t, count := range weights {
		if count > 0 {
			means[t] /= count
			weights[t] = 1
		}
	}
	return means, weights
}

// checkTiming warns if a factor explains the mean return far better once that is moved by a period.
func (m match) checkTiming() []string {
	const (
		margin       = 0.25 // by which the share explained must rise
		beyondChance = 30   // the least square of its t-ratio
	)
	means, weights := m.meanReturns()
	freedom := floats.Sum(weights) - 3 // less the period that a shift loses, and two coefficients
	_, inStep := m.bestFactor(means, weights, 0)
	for _, shift := range []int{-1, 1} {
		name, share := m.bestFactor(means, weights, shift)
		if share > inStep+margin && freedom*share > beyondChance*(1-share) {
			return []string{fmt.Sprintf("the returns look a period out of step with the factors: "+
				"%s explains %.0f%% of the mean return one period apart, "+
				"and no factor more than %.0f%% as they are dated; "+
				"first-of-month prices, time zones and forward returns do that, and --shift %d moves the returns",
				name, 100*share, 100*inStep, shift)}
		}
	}
	return nil
}

// bestFactor returns the factor that explains most of the mean return once that is moved, and the share.
func (m match) bestFactor(means, weights []float64, shift int) (name string, share float64) {
	from := max(-shift, 0)
	to := len(means) - max(shift, 0)
	for k := range m.names {
		factor := m.factors.RawRowView(k)[from+shift : to+shift]
		correlation := stat.Correlation(means[from:to], factor, weights[from:to])
		if explained := correlation * correlation; explained > share {
			name, share = m.names[k], explained
		}
	}
	return name, share
}

// findCopies names the assets whose returns are a factor, or that plus the risk-free rate.
func (m match) findCopies() []string {
	const mostAssets, mostNamed = 1000, 8
	if m.returns.Len() > mostAssets { // a market of stocks is not searched
		return nil
	}
	var copies []string
	for i := 0; i < m.returns.Len() && len(copies) < mostNamed; i++ {
		for k, name := range m.names {
			if m.isCopy(i, k, 0) || m.isCopy(i, k, 1) {
				copies = append(copies, m.returns.Series(i).Name+" is "+name)
			}
		}
	}
	if copies == nil {
		return nil
	}
	return []string{"some assets are the factors themselves, and so are fitted exactly: " + strings.Join(copies, ", ")}
}

// isCopy reports whether series i is factor k plus a multiple of the rate. Returns of zero are no evidence of that.
func (m match) isCopy(i, k int, rateMultiple float64) bool {
	const tolerance, leastSame = 1e-9, 4
	values, first := m.within(i)
	same := 0
	for t, r := range values {
		excess := r - rateMultiple*m.rate[first+t]
		if math.Abs(excess-m.factors.At(k, first+t)) > tolerance {
			return false
		}
		if math.Abs(r) > 0 {
			same++
		}
	}
	return same >= leastSame
}
