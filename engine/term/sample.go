package term

import (
	"cmp"
	"slices"

	"gonum.org/v1/gonum/mat"

	"github.com/apm/apm/engine/internal/prepare"
	"github.com/apm/apm/panel"
)

// A sample is the yields of a fit, pooled: by period, and in each by maturity.
type sample struct {
	opts        Options     // the caller's, with the default model and horizons filled in
	setting     Setting     // what the model is told of the data
	description Description // what the model says of itself
	run         *prepare.Run
	warnings    []string

	periods  []panel.Period
	latent   int        // the number of latent factors
	observed *mat.Dense // the observed factors, a row for each period, or nil

	yields  []float64
	at      []int // each yield's place in setting.Maturities
	series  []int // each yield's series in the panel
	starts  []int // each period's first yield, and then the end
	weights weighting
}

// span returns the bounds of period t's yields.
func (s *sample) span(t int) (first, end int) { return s.starts[t], s.starts[t+1] }

// count is the number of yields in period t.
func (s *sample) count(t int) int { return s.starts[t+1] - s.starts[t] }

// freedom is the number of yields less that of the factors fitted to them.
func (s *sample) freedom() int { return len(s.yields) - s.latent*len(s.periods) }

// years is the maturity of yield i.
func (s *sample) years(i int) float64 { return s.setting.Maturities[s.at[i]] }

// place finds a maturity among those of the setting.
func (s *sample) place(years float64) int {
	at, _ := slices.BinarySearch(s.setting.Maturities, years)
	return at
}

// stateNames are the latent factors and then the observed ones.
func (s *sample) stateNames() []string {
	return slices.Concat(s.description.Factors, s.setting.Observed)
}

// curveAt returns the model's curve at some parameters.
func (s *sample) curveAt(parameters []float64) (Curve, error) {
	return s.opts.Model.Curve(s.setting, parameters)
}

func (s *sample) warn(warning string) { s.warnings = append(s.warnings, warning) }

// thinned returns the sample with at most so many yields in a period, evenly spread. It serves only for searches.
func (s *sample) thinned(most int) *sample {
	var yields []float64
	var at []int
	starts := []int{0}
	for t := range s.periods {
		n := min(most, s.count(t))
		for j := range n {
			i := s.starts[t] + j*(s.count(t)-1)/max(n-1, 1)
			yields = append(yields, s.yields[i])
			at = append(at, s.at[i])
		}
		starts = append(starts, len(yields))
	}
	thin := *s
	thin.yields = yields
	thin.at = at
	thin.series = nil
	thin.starts = starts
	return &thin
}

// pairs visits the yields of period t that the same series has lag periods before.
func (s *sample) pairs(t, lag int, visit func(now, before int)) {
	if t < lag {
		return
	}
	i, endNow := s.span(t)
	j, endBefore := s.span(t - lag)
	for i < endNow && j < endBefore {
		order := cmp.Or(s.at[i]-s.at[j], s.series[i]-s.series[j])
		switch {
		case order < 0:
			i++
		case order > 0:
			j++
		default:
			visit(i, j)
			i++
			j++
		}
	}
}
