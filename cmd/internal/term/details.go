package term

import (
	"github.com/apm/apm/engine"
	"github.com/apm/apm/engine/term"
	"github.com/apm/apm/internal/list"
	"github.com/apm/apm/panel"
	"github.com/apm/apm/report"
)

// details are the keys that only a term structure fit has.
type details struct {
	Factors    []string             `json:"factors"`
	Parameters []float64            `json:"parameters"`
	Step1      []engine.Coefficient `json:"step1"`
	Step2      []engine.Coefficient `json:"step2"`
	Steps      steps                `json:"steps"`
	RMSE       float64              `json:"rmse"`
	Maturities []maturityFit        `json:"maturities"`
	Curves     curves               `json:"term_series"`
	// KalmanLikelihood is there with the Kalman filter's series.
	KalmanLikelihood *float64 `json:"kalman_log_likelihood,omitempty"`
}

// steps say how the steps ran.
type steps struct {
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

// A maturityFit says how well its yields are fitted.
type maturityFit struct {
	Name         string  `json:"name"`
	Months       float64 `json:"months"`
	Observations int     `json:"observations"`
	Mean         float64 `json:"mean"`
	Bias         float64 `json:"bias"`
	RMSE         float64 `json:"rmse"`
}

// curves have a value for each period.
type curves struct {
	Periods  []panel.Period `json:"periods"`
	Factors  []factorPath   `json:"factors"`
	Filtered []factorPath   `json:"kalman_filtered,omitempty"`
	Smoothed []factorPath   `json:"kalman_smoothed,omitempty"`
	Premia   []premium      `json:"premia"`
}

// A factorPath has a 95% band.
type factorPath struct {
	Name   string    `json:"name"`
	Values []float64 `json:"values"`
	SE     []float64 `json:"se"`
	Lower  []float64 `json:"lower"`
	Upper  []float64 `json:"upper"`
}

// A premium is a fitted yield less the mean short rate that is expected over its life.
type premium struct {
	Months   float64   `json:"months"`
	Yield    []float64 `json:"yield"`
	Expected []float64 `json:"expected"`
	Premium  []float64 `json:"premium"`
}

// A fit is one of a document, with its details at hand.
type fit struct {
	report.Fit
	*details
}

func view(f report.Fit) fit { return fit{f, f.Details.(*details)} }

// newDocument takes one or more models, fitted with the same other options.
func newDocument(opts term.Options, fits ...*term.Fit) *report.Document {
	d := report.New(fits...)
	d.Style = style
	for i, from := range fits {
		d.Fits[i].Lags = &from.Lags
		d.Fits[i].Details = newDetails(from, opts)
	}
	if len(fits) > 1 { // each warning says which model it is of
		d.Warnings = []string{}
		for _, from := range fits {
			d.Warn(list.Prefixed(from.Model+": ", from.Warnings)...)
		}
	}
	return d
}

func newDetails(from *term.Fit, opts term.Options) *details {
	d := &details{
		Factors:    from.Factors,
		Parameters: from.Parameters,
		Step1:      from.Step1,
		Step2:      from.Step2,
		Steps:      newSteps(from.Details, opts),
		RMSE:       from.RMSE,
		Maturities: list.Map(from.Maturities, func(m term.Maturity) maturityFit { return maturityFit(m) }),
		Curves: curves{
			Periods: from.Periods,
			Factors: newPaths(from.Paths),
			Premia:  list.Map(from.Premia, func(p term.Premium) premium { return premium(p) }),
		},
	}
	if k := from.Kalman; k != nil {
		d.Curves.Filtered = newPaths(k.Filtered)
		d.Curves.Smoothed = newPaths(k.Smoothed)
		d.KalmanLikelihood = &k.LogLikelihood
	}
	return d
}

func newSteps(ran term.Details, opts term.Options) steps {
	return steps{
		Weights:       opts.Weights.String(),
		Correlation:   ran.Correlation,
		Dynamics:      opts.Dynamics.String(),
		Homoskedastic: opts.Homoskedastic,
		MaturityLags:  opts.MaturityLags,
		Persistence:   ran.Persistence,
		Iterations:    ran.Iterations,
		Shared:        ran.Shared,
		Visible:       ran.Visible,
		YieldWeight:   ran.YieldWeight,
	}
}

func newPaths(paths []term.Path) []factorPath {
	return list.Map(paths, func(p term.Path) factorPath { return factorPath(p) })
}
