package dapm

import (
	"context"
	"errors"
	"math"
	"slices"

	"github.com/apm/apm/cmd/internal/cli/stocks"
	"github.com/apm/apm/engine"
	"github.com/apm/apm/engine/dapm"
	"github.com/apm/apm/internal/cell"
	"github.com/apm/apm/internal/list"
	"github.com/apm/apm/panel"
	"github.com/apm/apm/report"
)

// details are the keys that only a dynamic model's fit has.
type details struct {
	stocks.BetaDetails

	Forecast     []string             `json:"forecast"`
	LogReturns   bool                 `json:"log_returns,omitempty"`
	VAR          []engine.Coefficient `json:"var,omitempty"`
	LaggedRisk   bool                 `json:"lagged_risk,omitempty"`
	Restrictions []string             `json:"restrictions,omitempty"`
	Bandwidths   *bandwidths          `json:"bandwidths,omitempty"`
	Exposures    []exposure           `json:"exposures,omitempty"`
	Paths        paths                `json:"paths"`
	BetaPaths    []betaPath           `json:"beta_paths,omitempty"`
}

// A betaPath has an asset's betas, a row for each risk, in the periods that have them.
type betaPath struct {
	Asset   string         `json:"asset"`
	Periods []panel.Period `json:"periods"`
	Betas   [][]float64    `json:"betas"`
}

// bandwidths are nil where they are infinite, which JSON cannot say.
type bandwidths struct {
	States  map[string]*float64 `json:"states"`
	Min     *float64            `json:"min"`
	Median  *float64            `json:"median"`
	Max     *float64            `json:"max"`
	PlugIn  bool                `json:"plug_in"`
	Steady  int                 `json:"steady"`
	Clamped int                 `json:"clamped"`

	CrossValidated bool `json:"cross_validated,omitempty"`
}

// An exposure is one asset's constant betas.
type exposure struct {
	Asset      string               `json:"asset"`
	Betas      []engine.Coefficient `json:"betas"`
	FourthStep []engine.Coefficient `json:"fourth_step,omitempty"`
	Premia     []engine.Coefficient `json:"premia,omitempty"`
	Jensen     float64              `json:"jensen,omitempty"`
}

// paths are the prices of risk over time.
type paths struct {
	Periods  []panel.Period `json:"periods"`
	Horizons []int          `json:"horizons,omitempty"`
	Prices   []pricePath    `json:"prices"`
}

// A pricePath is one of them.
type pricePath struct {
	Risk          string      `json:"risk"`
	Price         []float64   `json:"price"`
	SE            []float64   `json:"se"`
	Lower         []float64   `json:"lower"`
	Upper         []float64   `json:"upper"`
	Contributions [][]float64 `json:"contributions,omitempty"`
	Ahead         [][]float64 `json:"ahead,omitempty"`
}

// A fit is one of a document, with its details at hand.
type fit struct {
	report.Fit
	*details
}

func view(f report.Fit) fit { return fit{f, f.Details.(*details)} }

func newDocument(fits ...*dapm.Fit) *report.Document {
	d := report.New(fits...)
	d.Style = style
	d.Details = new(shared)
	for i, from := range fits {
		d.Fits[i].BiasCorrection = &from.BiasCorrected
		d.Fits[i].Details = newDetails(from)
	}
	return d
}

func newDetails(from *dapm.Fit) *details {
	prices := list.Map(from.Prices, func(p dapm.PricePath) pricePath { return pricePath(p) })
	d := &details{
		BetaDetails: stocks.BetaDetails{Betas: from.Betas.String(), Use: newUse(from.Use)},
		Forecast:    list.Copy(from.Forecast),
		LogReturns:  from.LogReturns,
		VAR:         from.VAR,
		Bandwidths:  newBandwidths(from.Bandwidths),
		Paths:       paths{Periods: from.Periods, Horizons: from.Horizons, Prices: prices},
	}
	d.SetCorrection(from.Correction, from.CorrectionShare)
	return d
}

func newUse(u dapm.Use) stocks.Use {
	return stocks.Use{
		Balanced:        u.Balanced,
		Assets:          u.Assets,
		Observations:    u.Observations,
		ShortLives:      u.ShortLives,
		MinObs:          u.MinObs,
		NoSize:          u.NoSize,
		SingularWindows: u.SingularWindows,
		Trim:            u.Trim,
		Window:          u.Window,
		SkippedPeriods:  u.SkippedPeriods,
	}
}

func newBandwidths(b *dapm.Bandwidths) *bandwidths {
	if b == nil {
		return nil
	}
	states := map[string]*float64{}
	for name, h := range b.States {
		states[name] = cell.Finite(h)
	}
	return &bandwidths{
		States:         states,
		Min:            cell.Finite(b.Min),
		Median:         cell.Finite(b.Median),
		Max:            cell.Finite(b.Max),
		PlugIn:         b.PlugIn,
		Steady:         b.Steady,
		Clamped:        b.Clamped,
		CrossValidated: b.CrossValidated,
	}
}

// someBetaPaths returns those of a few assets, the longest among the first hundred, if the betas move.
func someBetaPaths(ctx context.Context, from *dapm.Fit) ([]betaPath, error) {
	const candidates, kept = 100, 5
	if from.Betas == dapm.Constant {
		return nil, nil
	}
	var found []betaPath
	enough := errors.New("enough")
	err := from.Paths(ctx, func(p dapm.Path) error {
		found = append(found, newBetaPath(p))
		if len(found) == candidates {
			return enough
		}
		return nil
	})
	if err != nil && !errors.Is(err, enough) {
		return nil, err
	}
	slices.SortStableFunc(found, func(a, b betaPath) int { return len(b.Periods) - len(a.Periods) })
	return found[:min(kept, len(found))], nil
}

func newBetaPath(p dapm.Path) betaPath {
	path := betaPath{Asset: p.Asset}
	for _, betas := range list.Rows(p.Betas) {
		path.Betas = append(path.Betas, slices.DeleteFunc(betas, math.IsNaN))
	}
	for t, period := range p.Periods {
		if !math.IsNaN(p.Betas.At(0, t)) {
			path.Periods = append(path.Periods, period)
		}
	}
	return path
}

// exposureWarnings has one if some asset's beta or premium has no standard error.
func exposureWarnings(exposures []dapm.Exposure) []string {
	lacksError := func(c engine.Coefficient) bool { return !c.HasSE() }
	for _, e := range exposures {
		if slices.ContainsFunc(slices.Concat(e.Betas, e.FourthStep, e.Premia), lacksError) {
			return []string{"the betas or premia of some assets, such as " + e.Asset +
				", have no standard error, since their estimated variance is negative"}
		}
	}
	return nil
}
