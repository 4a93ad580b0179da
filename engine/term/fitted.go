package term

import (
	"cmp"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/apm/apm/panel"
)

// compare sets a fit's fitted yields, and how far they are from the observed ones.
func (f *filtered) compare(fit *Fit, yields *panel.Panel) (err error) {
	s := f.sample
	fitted := make([]float64, len(s.yields))
	for t := range s.periods {
		first, end := s.span(t)
		f.curve(fitted[first:end], nil, f.states.RawRowView(t), s.at[first:end])
	}
	fit.RMSE = floats.Distance(s.yields, fitted, 2) / math.Sqrt(float64(len(fitted)))
	fit.Maturities = s.byMaturity(fitted, yields.Names())
	fit.Fitted, err = s.unpool(fitted, yields)
	return err
}

// byMaturity sums up the errors of each named series that has a yield in the sample.
func (s *sample) byMaturity(fitted []float64, names []string) (maturities []Maturity) {
	type totals struct {
		count   int
		years   float64 // the maturity
		yields  float64
		errors  float64
		squares float64
	}
	all := make([]totals, len(names))
	for j, y := range s.yields {
		total := &all[s.series[j]]
		v := y - fitted[j]
		total.count++
		total.years = s.years(j)
		total.yields += y
		total.errors += v
		total.squares += v * v
	}
	for i, total := range all {
		if total.count == 0 {
			continue
		}
		n := float64(total.count)
		maturities = append(maturities, Maturity{
			Name:         names[i],
			Months:       math.Round(12e9*total.years) / 1e9, // without the rounding error of the way to years
			Observations: total.count,
			Mean:         total.yields / n,
			Bias:         total.errors / n,
			RMSE:         math.Sqrt(total.squares / n),
		})
	}
	slices.SortStableFunc(maturities, func(a, b Maturity) int { return cmp.Compare(a.Months, b.Months) })
	return maturities
}

// unpool returns a panel in the shape of the yields, with a value for each yield of the sample and NaN elsewhere.
func (s *sample) unpool(values []float64, yields *panel.Panel) (*panel.Panel, error) {
	series := make([]panel.Series, yields.Len())
	for i := range series {
		own := yields.Series(i)
		missing := slices.Repeat([]float64{math.NaN()}, len(own.Values))
		series[i] = panel.Series{Name: own.Name, Start: own.Start, Values: missing}
	}
	for t, period := range s.periods {
		position, _ := yields.Position(period)
		first, end := s.span(t)
		for j := first; j < end; j++ {
			own := &series[s.series[j]]
			own.Values[position-own.Start] = values[j]
		}
	}
	return panel.New(yields.Periods(), series)
}
