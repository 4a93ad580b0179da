package report

import (
	"context"
	"errors"
	"math"
	"slices"

	"gonum.org/v1/gonum/mat"

	"github.com/apm/apm/blas"
	"github.com/apm/apm/engine"
	"github.com/apm/apm/engine/dapm"
	"github.com/apm/apm/panel"
)

// DAPMDetails are the keys that only a dynamic model's fit has.
type DAPMDetails struct {
	Forecast     []string             `json:"forecast"`
	LogReturns   bool                 `json:"log_returns,omitempty"`
	VAR          []engine.Coefficient `json:"var,omitempty"`
	LaggedRisk   bool                 `json:"lagged_risk,omitempty"`
	Restrictions []string             `json:"restrictions,omitempty"`
	Bandwidths   *Bandwidths          `json:"bandwidths,omitempty"`
	Exposures    []Exposure           `json:"exposures,omitempty"`
	Paths        Paths                `json:"paths"`
	BetaPaths    []BetaPath           `json:"beta_paths,omitempty"`
}

// A BetaPath has an asset's betas, a row for each risk, in the periods that have them.
type BetaPath struct {
	Asset   string         `json:"asset"`
	Periods []panel.Period `json:"periods"`
	Betas   [][]float64    `json:"betas"`
}

// SetBetaPaths adds those of a few assets, the longest among the first hundred, if the betas move.
func (d *DAPMDetails) SetBetaPaths(ctx context.Context, fit *dapm.Fit) error {
	if fit.Betas == dapm.Constant {
		return nil
	}
	enough := errors.New("enough")
	err := fit.Paths(ctx, func(p dapm.Path) error {
		path := BetaPath{Asset: p.Asset, Betas: converted(rowsOf(p.Betas), func(row []float64) []float64 { return slices.DeleteFunc(row, math.IsNaN) })}
		for t, period := range p.Periods {
			if !math.IsNaN(p.Betas.At(0, t)) {
				path.Periods = append(path.Periods, period)
			}
		}
		if d.BetaPaths = append(d.BetaPaths, path); len(d.BetaPaths) == 100 {
			return enough
		}
		return nil
	})
	slices.SortStableFunc(d.BetaPaths, func(a, b BetaPath) int { return len(b.Periods) - len(a.Periods) })
	if d.BetaPaths = d.BetaPaths[:min(5, len(d.BetaPaths))]; errors.Is(err, enough) {
		return nil
	}
	return err
}

// Bandwidths are nil where they are infinite, which JSON cannot say.
type Bandwidths struct {
	States  map[string]*float64 `json:"states"`
	Min     *float64            `json:"min"`
	Median  *float64            `json:"median"`
	Max     *float64            `json:"max"`
	PlugIn  bool                `json:"plug_in"`
	Steady  int                 `json:"steady"`
	Clamped int                 `json:"clamped"`

	CrossValidated bool `json:"cross_validated,omitempty"`
}

// An Exposure is one asset's constant betas.
type Exposure struct {
	Asset      string               `json:"asset"`
	Betas      []engine.Coefficient `json:"betas"`
	FourthStep []engine.Coefficient `json:"fourth_step,omitempty"`
	Premia     []engine.Coefficient `json:"premia,omitempty"`
	Jensen     float64              `json:"jensen,omitempty"`
}

// Paths are the prices of risk over time.
type Paths struct {
	Periods  []panel.Period `json:"periods"`
	Horizons []int          `json:"horizons,omitempty"`
	Prices   []PricePath    `json:"prices"`
}

// A PricePath is one of them.
type PricePath struct {
	Risk          string      `json:"risk"`
	Price         []float64   `json:"price"`
	SE            []float64   `json:"se"`
	Lower         []float64   `json:"lower"`
	Upper         []float64   `json:"upper"`
	Contributions [][]float64 `json:"contributions,omitempty"`
	Ahead         [][]float64 `json:"ahead,omitempty"`
}

// A Comparison has mean squared pricing errors: a row for each asset, a column for each estimator.
type Comparison struct {
	Estimators   []string    `json:"estimators"`
	Assets       []string    `json:"assets"`
	MSE          [][]float64 `json:"mse"`
	Mean         []float64   `json:"mean"`
	Ratio        []float64   `json:"ratio"`
	Observations int         `json:"observations"`
}

// A MethodComparison has mean absolute pricing errors: a row for each asset, a column for each estimator.
type MethodComparison struct {
	Benchmark  []string    `json:"benchmark"`
	Estimators []string    `json:"estimators"`
	Assets     []string    `json:"assets"`
	Errors     [][]float64 `json:"errors"`
	Mean       []float64   `json:"mean"`
}

// SetMethodComparison adds the comparison of methods.
func (d *Document) SetMethodComparison(c *dapm.MethodComparison) {
	d.Methods = &MethodComparison{c.Benchmark, c.Estimators, c.Assets, rowsOf(c.Errors), c.Mean}
	d.Warn(c.Warnings...)
}

// MaxListed is the most assets that a result lists one by one, in text or in its table of betas.
const MaxListed = 50

// FromDAPM returns the document of one or more fits on one sample.
func FromDAPM(fits []*dapm.Fit, backend blas.Info) *Document {
	d := newDocument("dapm", fits[0].Sample, backend)
	for _, fit := range fits {
		details := &DAPMDetails{
			Forecast: append([]string{}, fit.Forecast...), LogReturns: fit.LogReturns, VAR: fit.VAR, Bandwidths: bandwidths(fit.Bandwidths), Paths: Paths{Periods: fit.Periods, Horizons: fit.Horizons},
		}
		for _, path := range fit.Prices {
			details.Paths.Prices = append(details.Paths.Prices, PricePath(path))
		}
		u := fit.Use
		betas := &BetaDetails{Betas: fit.Betas.String(), Use: Use{
			Balanced: u.Balanced, Assets: u.Assets, Observations: u.Observations, ShortLives: u.ShortLives, MinObs: u.MinObs,
			SingularWindows: u.SingularWindows, Trim: u.Trim, Window: u.Window, SkippedPeriods: u.SkippedPeriods, NoSize: u.NoSize,
		}}
		betas.setCorrection(fit.Correction, fit.CorrectionShare)
		f := newFit(fit.Risk, fit.Method.String(), fit.RiskFree, fit.Coefficients, fit.Covariance, fit.Tests)
		f.BiasCorrection, f.BetaDetails, f.DAPMDetails = &fit.BiasCorrected, betas, details
		f.setStocks(fit.Weights, fit.Influences)
		d.Fits = append(d.Fits, f)
		d.Warn(fit.Warnings...)
	}
	return d
}

func bandwidths(b *dapm.Bandwidths) *Bandwidths {
	if b == nil {
		return nil
	}
	states := map[string]*float64{}
	for name, h := range b.States {
		states[name] = finite(h)
	}
	return &Bandwidths{states, finite(b.Min), finite(b.Median), finite(b.Max), b.PlugIn, b.Steady, b.Clamped, b.CrossValidated}
}

// SetExposures adds the table of betas.
func (d *DAPMDetails) SetExposures(exposures []dapm.Exposure) {
	for _, e := range exposures {
		d.Exposures = append(d.Exposures, Exposure(e))
	}
}

// WarnOfExposures says if some asset's beta or premium has no standard error.
func (d *Document) WarnOfExposures(exposures []dapm.Exposure) {
	for _, e := range exposures {
		if slices.ContainsFunc(slices.Concat(e.Betas, e.FourthStep, e.Premia), func(c engine.Coefficient) bool { return !c.HasSE() }) {
			d.Warn("the betas or premia of some assets, such as " + e.Asset + ", have no standard error, since their estimated variance is negative")
			return
		}
	}
}

// SetComparison adds the comparison of estimators.
func (d *Document) SetComparison(c *dapm.Comparison) {
	d.Comparison = &Comparison{
		Estimators: []string{"kernel", "constant", "kernel_static", "constant_static", "fh", "fm"},
		Assets:     c.Assets, Mean: c.Mean, Ratio: c.Ratio, Observations: c.Observations,
	}
	for i := range c.Assets {
		d.Comparison.MSE = append(d.Comparison.MSE, mat.Row(nil, i, c.MSE))
	}
	for _, fit := range c.Fits {
		d.Warn(fit.Warnings...)
	}
}
