package report

import (
	"fmt"
	"io"
	"math"
	"slices"

	"github.com/apm/apm/engine"
	"github.com/apm/apm/engine/term"
	"github.com/apm/apm/panel"
)

// TermDetails are the keys that only a term structure fit has.
type TermDetails struct {
	Factors    []string             `json:"factors"`
	Parameters []float64            `json:"parameters"`
	Step1      []engine.Coefficient `json:"step1"`
	Step2      []engine.Coefficient `json:"step2"`
	Steps      TermSteps            `json:"steps"`
	RMSE       float64              `json:"rmse"`
	Maturities []Maturity           `json:"maturities"`
	Curves     TermSeries           `json:"term_series"`
	// KalmanLikelihood is there with the Kalman filter's series.
	KalmanLikelihood *float64 `json:"kalman_log_likelihood,omitempty"`
}

// TermSteps say how the steps ran.
type TermSteps struct {
	Weights       string  `json:"weights"`
	Correlation   float64 `json:"correlation"`
	Dynamics      string  `json:"dynamics"`
	Homoskedastic bool    `json:"homoskedastic"`
	MaturityLags  *int    `json:"maturity_lags"`
	Persistence   float64 `json:"persistence"`
	Iterations    int     `json:"iterations"`
	Shared        int     `json:"shared"`
	Visible       int     `json:"visible"`
	YieldWeight   float64 `json:"yield_weight"`
}

// A Maturity says how well its yields are fitted.
type Maturity struct {
	Name         string  `json:"name"`
	Months       float64 `json:"months"`
	Observations int     `json:"observations"`
	Mean         float64 `json:"mean"`
	Bias         float64 `json:"bias"`
	RMSE         float64 `json:"rmse"`
}

// TermSeries have a value for each period.
type TermSeries struct {
	Periods  []panel.Period `json:"periods"`
	Factors  []FactorPath   `json:"factors"`
	Filtered []FactorPath   `json:"kalman_filtered,omitempty"`
	Smoothed []FactorPath   `json:"kalman_smoothed,omitempty"`
	Premia   []TermPremium  `json:"premia"`
}

// A FactorPath has a 95% band.
type FactorPath struct {
	Name   string    `json:"name"`
	Values []float64 `json:"values"`
	SE     []float64 `json:"se"`
	Lower  []float64 `json:"lower"`
	Upper  []float64 `json:"upper"`
}

// A TermPremium is a fitted yield less the mean short rate that is expected over its life.
type TermPremium struct {
	Months   float64   `json:"months"`
	Yield    []float64 `json:"yield"`
	Expected []float64 `json:"expected"`
	Premium  []float64 `json:"premium"`
}

func converted[A, B any](all []A, convert func(A) B) []B {
	out := make([]B, len(all))
	for i, a := range all {
		out[i] = convert(a)
	}
	return out
}

// FromTerm returns the document of one or more models, fitted with the same other options.
func FromTerm(fits []*term.Fit, opts term.Options) *Document {
	d, path := newDocument("term", fits[0].Sample, opts.Engine.Backend.Info()), func(p term.Path) FactorPath { return FactorPath(p) }
	for _, fit := range fits {
		f, x := newFit([]string{fit.Model}, "sr", "", fit.Coefficients, fit.Covariance, fit.Tests), fit.Details
		f.Lags, f.TermDetails = &fit.Lags, &TermDetails{
			Factors: fit.Factors, Parameters: fit.Parameters, Step1: fit.Step1, Step2: fit.Step2, RMSE: fit.RMSE,
			Steps: TermSteps{
				opts.Weights.String(), x.Correlation, opts.Dynamics.String(), opts.Homoskedastic, opts.MaturityLags, x.Persistence, x.Iterations, x.Shared, x.Visible, x.YieldWeight,
			},
			Maturities: converted(fit.Maturities, func(m term.Maturity) Maturity { return Maturity(m) }),
			Curves:     TermSeries{Periods: fit.Periods, Factors: converted(fit.Paths, path), Premia: converted(fit.Premia, func(p term.Premium) TermPremium { return TermPremium(p) })},
		}
		if k := fit.Kalman; k != nil {
			f.Curves.Filtered, f.Curves.Smoothed, f.KalmanLikelihood = converted(k.Filtered, path), converted(k.Smoothed, path), &k.LogLikelihood
		}
		d.Fits = append(d.Fits, f)
		if len(fits) > 1 {
			d.Warn(prefixed(fit.Model+": ", fit.Warnings)...)
		} else {
			d.Warn(fit.Warnings...)
		}
	}
	return d
}

// WriteTermSeries writes factors and premia as CSV: a row for each model, series and period.
func (d *Document) WriteTermSeries(w io.Writer) error {
	rows := [][]string{{"model", "series", "name", "date", "value", "se", "lower", "upper"}}
	for _, fit := range d.Fits {
		s := fit.Curves
		add := func(series, name string, columns ...[]float64) {
			for t, period := range s.Periods {
				row := append([]string{fit.Model[0], series, name, period.String()}, converted(columns, func(x []float64) string { return digits(x[t]) })...)
				rows = append(rows, append(row, make([]string, 4-len(columns))...))
			}
		}
		for i, paths := range [][]FactorPath{s.Factors, s.Filtered, s.Smoothed} {
			for _, p := range paths {
				add([]string{"factor", "kalman_filtered", "kalman_smoothed"}[i], p.Name, p.Values, p.SE, p.Lower, p.Upper)
			}
		}
		for _, p := range s.Premia {
			for i, values := range [][]float64{p.Yield, p.Expected, p.Premium} {
				add([]string{"yield", "expected", "premium"}[i], fmt.Sprint(p.Months), values)
			}
		}
	}
	return writeRows(w, rows)
}

// WriteFittedYields writes CSV with a row for each model, period and maturity that has a yield.
func WriteFittedYields(w io.Writer, yields *panel.Panel, fits []*term.Fit) error {
	rows := [][]string{{"model", "date", "months", "yield", "fitted"}}
	for _, fit := range fits {
		for _, m := range fit.Maturities {
			i := slices.Index(yields.Names(), m.Name)
			observed, fitted := yields.Series(i), fit.Fitted.Series(i)
			for _, period := range fit.Periods {
				if at, _ := yields.Position(period); !math.IsNaN(fitted.At(at)) {
					rows = append(rows, []string{fit.Model, period.String(), digits(m.Months), digits(observed.At(at)), digits(fitted.At(at))})
				}
			}
		}
	}
	return writeRows(w, rows)
}
