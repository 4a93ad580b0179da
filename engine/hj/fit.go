package hj

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/apm/apm/engine/internal/infer"
	"github.com/apm/apm/engine/internal/prepare"
	"github.com/apm/apm/engine/internal/work"
)

// estimate fits a model, and if it is to be screened then fits it again without each factor that fails.
func (m *market) estimate(w *work.Scratch, model []string) (*Fit, error) {
	fit := &Fit{
		Model:    slices.Clone(model),
		Screened: m.opts.Screen,
		Level:    m.opts.Level,
		Gross:    m.opts.Gross,
		RiskFree: m.sample.UsedRate,
		Lags:     m.opts.Lags,
		Periods:  slices.Clone(m.sample.Periods),
		Assets:   slices.Clone(m.names),
		Sample:   m.described,
		Backend:  m.run.Info(),
	}
	for {
		s, err := m.solve(w, fit)
		if err != nil {
			return nil, err
		}
		if !m.opts.Screen || !fit.dropWeakest() {
			m.describe(w, fit, s)
			return fit, w.Err
		}
	}
}

// solve sets the coefficients of a fit's model, and its warnings.
func (m *market) solve(w *work.Scratch, fit *Fit) (*solution, error) {
	var factors *mat.Dense
	fit.Warnings = slices.Clone(m.warnings)
	if len(fit.Model) > 0 {
		values, err := m.sample.Values(fit.Model)
		if err != nil {
			return nil, err
		}
		warnings, err := prepare.CheckCollinear(w.Backend, values, fit.Model, fit.Periods)
		if err != nil {
			return nil, err
		}
		fit.Warnings = append(fit.Warnings, warnings...)
		factors = mat.DenseCopyOf(values.T())
	}
	names, solve := fit.Model, m.solveExcess
	if m.opts.Gross {
		names, solve = append([]string{"const"}, fit.Model...), m.solveGross
	}
	s, err := solve(w, factors, names)
	if err != nil {
		return nil, err
	}
	fit.Coefficients, fit.Covariance = nil, nil
	if len(names) > 0 {
		fit.Coefficients, fit.Covariance = infer.FromSeries(w, names, s.coefficients, s.series, fit.Lags)
	}
	return s, nil
}

// dropWeakest takes the factor with the least t-ratio out of the model, unless that passes. It reports whether it did.
func (fit *Fit) dropWeakest() bool {
	k := len(fit.Model)
	if k == 0 {
		return false
	}
	factors := fit.Coefficients[len(fit.Coefficients)-k:]
	weakest := 0
	for j, c := range factors {
		if math.Abs(c.T) < math.Abs(factors[weakest].T) {
			weakest = j
		}
	}
	if factors[weakest].P < fit.Level/float64(k) {
		return false
	}
	fit.Dropped = append(fit.Dropped, factors[weakest])
	fit.Model = slices.Delete(fit.Model, weakest, weakest+1)
	return true
}

// describe sets the distance, its test, and the pricing errors.
func (m *market) describe(w *work.Scratch, fit *Fit, s *solution) {
	periods := float64(len(fit.Periods))
	longRun := infer.OfMean(w, s.errors, fit.Lags)
	floats.Scale(periods, longRun.RawMatrix().Data)
	test := infer.Mixture(TestDistance, periods*s.squared, longRun)
	fit.Tests = append(fit.Tests, test)

	fit.Squared = infer.OneFromSeries(w, "squared_distance", s.squared, s.ofSquared, fit.Lags)
	fit.Distance = infer.WithoutError("distance", math.Sqrt(s.squared))
	if s.squared > 0 {
		fit.Distance.SE = fit.Squared.SE / (2 * fit.Distance.Estimate)
	}
	fit.Distance.Lower, fit.Distance.Upper = math.Sqrt(max(fit.Squared.Lower, 0)), math.Sqrt(fit.Squared.Upper)
	fit.Distance.P = test.P

	fit.SDF = slices.Clone(s.sdf)
	fit.Errors = slices.Clone(w.Mul(m.payoffs, w.Column(fit.SDF)).RawMatrix().Data)
	floats.Scale(1/periods, fit.Errors)
	floats.Sub(fit.Errors, m.prices)

	fit.Warnings = append(fit.Warnings, "the estimated distance is biased upwards, so its 95% interval is too high "+
		"and covers the truth less often than that; it is not valid at a distance of zero")
	if len(fit.Model) == 0 {
		fit.Warnings = append(fit.Warnings, "no factor passes the screening, so the SDF is a constant")
	}
}
