package read

import (
	"fmt"
	"math"
	"slices"

	"gonum.org/v1/gonum/stat"

	"github.com/apm/apm/panel"
)

// The sizes that tell percent from decimals, each as a decimal.
const (
	highestTypicalYield = 0.3
	highestYield        = 1
	highestAnnualRate   = 0.5 // risk-free
)

// toDecimal settles the file's units, and converts the series in place.
func (j *job) toDecimal(series []panel.Series, f panel.Frequency) error {
	if j.Prices {
		j.report.Units = Decimal
		return nil
	}
	if err := j.judgeUnits(series, f); err != nil {
		return err
	}
	if j.report.Units == Percent {
		for _, s := range series {
			for t := range s.Values {
				s.Values[t] /= 100
			}
		}
	}
	return nil
}

func (j *job) judgeUnits(series []panel.Series, f panel.Frequency) error {
	switch {
	case j.Units != DetectUnits:
		return nil
	case j.yields:
		return j.judgeYields(series)
	default:
		return j.checkSize(series, f)
	}
}

// judgeYields takes yields that would be typically over 30% a year to be in percent.
func (j *job) judgeYields(series []panel.Series) error {
	values := sampleOf(series)
	median := medianSize(values)
	switch {
	case median > highestTypicalYield:
		j.report.Units = Percent
		j.warn("the yields are typically %.3g, and so are read as percent", median)
	case len(values) > 0 && slices.Max(values) > highestYield:
		return fmt.Errorf("%w: the yields are typically %.3g but reach %.3g, so they may be percent or decimals",
			ErrUnits, median, slices.Max(values))
	}
	return nil
}

// checkSize refuses values whose median size contradicts the units taken for them.
func (j *job) checkSize(series []panel.Series, f panel.Frequency) error {
	// The bound is above the median size of a volatile stock's decimal return, and below that of a factor in percent.
	bound := math.Sqrt(1 / float64(f.PerYear()))
	if !j.returns && j.report.Units == Decimal {
		return checkFactors(series, f, bound/2)
	}
	values := sampleOf(series)
	median := medianSize(values)
	switch {
	case len(values) == 0:
		return nil
	case j.report.Units == Percent && median < bound/5:
		return fmt.Errorf("%w: this vendor's files are in percent, "+
			"but the median size of these values, %.3g, looks decimal", ErrUnits, median)
	case j.report.Units == Percent || median <= bound:
		return nil
	case slices.Min(values) > 0:
		err := fmt.Errorf("%w: no value is negative and their median is %.3g, "+
			"so they look like prices or gross returns, and not returns such as 0.05", ErrUnits, median)
		return alsoError{err, ErrPrices}
	default:
		return fmt.Errorf("%w: the median size of these %v values is %.3g, which looks like percent",
			ErrUnits, f, median)
	}
}

// checkFactors judges each column that behaves like a return. One that keeps its
// sign or is persistent, such as a yield, may be of any size, and is not guessed at.
func checkFactors(series []panel.Series, f panel.Frequency, bound float64) error {
	for _, s := range series {
		values := slices.DeleteFunc(slices.Clone(s.Values), math.IsNaN)
		median := medianSize(appendSample(nil, values))
		if isRiskFree(s.Name) && median*float64(f.PerYear()) > highestAnnualRate {
			return fmt.Errorf("%w: the %v risk-free rate %s is typically %.3g, which looks like percent",
				ErrUnits, f, s.Name, median)
		}
		if median > bound && slices.Min(values) < 0 && slices.Max(values) > 0 && !isPersistent(values) {
			return fmt.Errorf("%w: the median size of the %v values of %s is %.3g, which looks like percent",
				ErrUnits, f, s.Name, median)
		}
	}
	return nil
}

// isPersistent reports whether there are over a dozen values, with an autocorrelation above one half.
func isPersistent(values []float64) bool {
	n := len(values)
	return n > 12 && stat.Correlation(values[1:], values[:n-1], nil) > 0.5
}

// sampleOf returns some values from each of some series, evenly spread.
func sampleOf(series []panel.Series) (sample []float64) {
	const most = 200 // series
	step := len(series)/most + 1
	for i := 0; i < len(series); i += step {
		sample = appendSample(sample, series[i].Values)
	}
	return sample
}

// appendSample appends some values that are neither zero nor missing, evenly spread.
func appendSample(sample, values []float64) []float64 {
	const most = 120
	step := len(values)/most + 1
	for t := 0; t < len(values); t += step {
		if x := values[t]; x != 0 && !math.IsNaN(x) {
			sample = append(sample, x)
		}
	}
	return sample
}

// medianSize returns the median of the absolute values, and zero if there are none.
func medianSize(values []float64) float64 {
	sizes := []float64{0}
	for _, x := range values {
		sizes = append(sizes, math.Abs(x))
	}
	slices.Sort(sizes)
	return sizes[len(sizes)/2]
}
