package report

import (
	"fmt"

	"gonum.org/v1/gonum/mat"

	"github.com/apm/apm/blas"
	"github.com/apm/apm/engine"
	"github.com/apm/apm/engine/sdf"
	"github.com/apm/apm/panel"
)

// SDFDetails are the keys that only an SDF fit has. All but the best models of a search end with SquaredError and Warnings.
type SDFDetails struct {
	Returns      string    `json:"returns"` // excess or gross
	FactorOnly   []float64 `json:"factor_only,omitempty"`
	BlockLength  int       `json:"block_length"`
	Pairwise     bool      `json:"pairwise,omitempty"`
	Overlap      bool      `json:"overlap,omitempty"`
	AssetsUsed   int       `json:"assets_used"`
	SquaredError float64   `json:"squared_error"`
	Warnings     []string  `json:"warnings,omitempty"`

	WeakIntervals []Interval `json:"weak_intervals,omitempty"`

	Blocks  []Block        `json:"blocks,omitempty"`
	LeftOut []panel.Period `json:"left_out,omitempty"`
	Latent  *Latent        `json:"latent,omitempty"`
	Summary *SDFSummary    `json:"summary,omitempty"`
	Offsets []Variant      `json:"offsets,omitempty"`
	Windows []Variant      `json:"windows,omitempty"`
	SDF     *Series        `json:"sdf,omitempty"`
}

// An Interval stays valid under weak identification. Its ends are nil if it is unbounded.
type Interval struct {
	Name  string   `json:"name"`
	Lower *float64 `json:"lower"`
	Upper *float64 `json:"upper"`
}

// A Block is a stretch of the sample, its number of stocks, and its influence on each coefficient.
type Block struct {
	From      panel.Period `json:"from"`
	To        panel.Period `json:"to"`
	Assets    int          `json:"assets"`
	Partial   int          `json:"partial,omitempty"`
	Influence []float64    `json:"influence,omitempty"`
}

// Latent describes extracted factors.
type Latent struct {
	Components      int         `json:"components"`
	Heteroskedastic bool        `json:"heteroskedastic"`
	Spliced         bool        `json:"spliced"`
	Explained       float64     `json:"explained"`
	Mimics          []string    `json:"mimics,omitempty"`
	R2              []float64   `json:"r2,omitempty"`
	Factors         [][]float64 `json:"factors"`
}

// An SDFSummary describes the SDF series.
type SDFSummary struct {
	Mean          float64 `json:"mean"`
	Volatility    float64 `json:"volatility"`
	NegativeShare float64 `json:"negative_share"`
}

// A Variant is the model on other blocks.
type Variant struct {
	From         panel.Period         `json:"from"`
	To           panel.Period         `json:"to"`
	Coefficients []engine.Coefficient `json:"coefficients,omitempty"`
	Error        string               `json:"error,omitempty"`
}

// A Search says which subsets the fits are.
type Search struct {
	Factors []string `json:"factors"`
	Keep    []string `json:"keep"`
	// SquaredErrors rank the fits, and are measured with the betas of the model Yardstick.
	SquaredErrors []float64 `json:"squared_errors"`
	Yardstick     []string  `json:"yardstick"`
	// Best is how many fits a table shows.
	Best     int       `json:"best"`
	Failures []Failure `json:"failures"`
}

// A Failure is a subset that has no fit.
type Failure struct {
	Model []string `json:"model"`
	Error string   `json:"error"`
}

// FromSDF returns the document of one or more fits.
func FromSDF(fits []*sdf.Fit, backend blas.Info) *Document {
	d := newDocument("sdf", fits[0].Sample, backend)
	for _, fit := range fits {
		d.Fits = append(d.Fits, sdfFit(fit))
		d.Warn(fit.Warnings...)
	}
	return d
}

// FromSearch returns the document of every subset. It has the warnings of the best few, and each fit has its own.
func FromSearch(s *sdf.Search, best int, backend blas.Info) *Document {
	d := newDocument("sdf", s.Fits[0].Sample, backend)
	d.Search = &Search{Factors: s.Factors, Keep: append([]string{}, s.Keep...), SquaredErrors: s.SquaredErrors, Yardstick: s.Yardstick, Best: min(best, len(s.Fits)), Failures: []Failure{}}
	for rank, fit := range s.Fits {
		d.Fits = append(d.Fits, sdfFit(fit))
		if d.Fits[rank].Warnings = fit.Warnings; rank < best {
			d.Warn(fit.Warnings...)
		}
	}
	for _, f := range s.Failures {
		d.Search.Failures = append(d.Search.Failures, Failure{f.Model, f.Err.Error()})
	}
	if n := len(s.Failures); n > 0 {
		d.Warn(fmt.Sprintf("%s of the %s models cannot be fitted", count(n), count(n+len(s.Fits))))
	}
	d.Warn("the p-values ignore the search: the best of many models looks better than it is")
	return d
}

func sdfFit(fit *sdf.Fit) Fit {
	details := &SDFDetails{
		Returns: "excess", FactorOnly: fit.FactorOnly, BlockLength: fit.BlockLength, Pairwise: fit.Pairwise, AssetsUsed: fit.AssetsUsed,
		SquaredError: fit.SquaredError, LeftOut: fit.LeftOut, Offsets: variants(fit.Offsets), Windows: variants(fit.Windows),
		Overlap: fit.Overlap,
	}
	for j, interval := range fit.WeakIntervals {
		named := Interval{fit.Coefficients[j].Name, finite(interval.Lower), finite(interval.Upper)}
		details.WeakIntervals = append(details.WeakIntervals, named)
	}
	if fit.Gross {
		details.Returns = "gross"
	}
	if fit.SDF != nil {
		details.SDF, details.Summary = &Series{fit.Periods, fit.SDF}, new(SDFSummary(fit.Summary))
	}
	for i, b := range fit.Blocks {
		details.Blocks = append(details.Blocks, Block{From: b.From, To: b.To, Assets: b.Assets, Partial: b.Partial})
		if fit.Influence != nil {
			details.Blocks[i].Influence = mat.Row(nil, i, fit.Influence)
		}
	}
	if l := fit.Latent; l != nil {
		details.Latent = &Latent{l.Components, l.Heteroskedastic, l.Spliced, l.Explained, l.Mimics, l.R2, rowsOf(l.Factors)}
	}
	f := newFit(fit.Model, fit.Method.String(), fit.RiskFree, fit.Coefficients, fit.Covariance, fit.Tests)
	f.setStocks(fit.Weights, fit.Influences)
	if fit.SDF == nil {
		f.Covariance = nil // which would double the size of a search
	}
	if f.BiasCorrection, f.SDFDetails = &fit.BiasCorrected, details; fit.LagRule != "" {
		f.Lags, f.LagRule = &fit.Lags, fit.LagRule
	}
	return f
}

func variants(all []sdf.Variant) (variants []Variant) {
	for i, v := range all {
		if variants = append(variants, Variant{From: v.From, To: v.To, Coefficients: v.Coefficients}); v.Err != nil {
			variants[i].Error = v.Err.Error()
		}
	}
	return variants
}
