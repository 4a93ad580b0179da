package twopass

import (
	"math"

	"github.com/apm/apm/cmd/internal/cli/stocks"
	"github.com/apm/apm/engine/twopass"
	"github.com/apm/apm/internal/cell"
	"github.com/apm/apm/report"
)

// details are the keys that only a beta pricing fit has.
type details struct {
	stocks.BetaDetails

	Window      int       `json:"window,omitempty"`
	Truncated   bool      `json:"truncated,omitempty"`
	FactorMeans []float64 `json:"factor_means"`
	Uncorrected []float64 `json:"uncorrected,omitempty"`
	GMMLags     int       `json:"gmm_lags"`
	Untested    string    `json:"untested,omitempty"`

	OLSR2             *float64 `json:"r2_ols"`
	GLSR2             *float64 `json:"r2_gls"`
	HJDistance        *float64 `json:"hj_distance"`
	MeanAbsoluteError float64  `json:"mean_absolute_error"`
	// Assets are listed if they are few, and otherwise SomeAssets at even steps.
	Assets     []pricedAsset `json:"assets,omitempty"`
	SomeAssets []pricedAsset `json:"some_assets,omitempty"`
}

// A pricedAsset is one asset's first pass and pricing error.
type pricedAsset struct {
	Name         string    `json:"name"`
	Observations int       `json:"observations"`
	Mean         float64   `json:"mean"`
	PricingError float64   `json:"pricing_error"`
	Alpha        float64   `json:"alpha"`
	Betas        []float64 `json:"betas"`
}

// maxStored is the most assets that a result's JSON has one by one.
const maxStored = 500

// A fit is one of a document, with its details at hand.
type fit struct {
	report.Fit
	*details
}

func view(f report.Fit) fit { return fit{f, f.Details.(*details)} }

func newDocument(fits ...*twopass.Fit) *report.Document {
	d := report.New(fits...)
	d.Style = style
	for i, from := range fits {
		f := &d.Fits[i]
		f.BiasCorrection = &from.BiasCorrected
		f.Lags, f.LagRule = &from.Lags, from.LagRule
		f.Details = newDetails(from)
	}
	return d
}

func newDetails(from *twopass.Fit) *details {
	d := &details{
		BetaDetails: stocks.BetaDetails{Betas: "multiple", Use: newUse(from.Use)},
		Window:      from.Window,
		Truncated:   from.Truncated,
		FactorMeans: from.FactorMeans,
		Uncorrected: from.Uncorrected,
		GMMLags:     from.GMMLags,
		Untested:    from.Untested,
		OLSR2:       cell.Finite(from.OLSR2),
		GLSR2:       cell.Finite(from.GLSR2),
		HJDistance:  cell.Finite(from.HJDistance),
	}
	d.SetCorrection(from.Correction, from.CorrectionShare)
	if from.UnivariateBetas {
		d.Betas = "univariate"
	}
	if from.Window > 0 {
		d.Betas = "rolling"
	}
	n := len(from.Assets)
	step := n/maxStored + 1
	for i, a := range from.Assets {
		d.MeanAbsoluteError += math.Abs(a.PricingError) / float64(n)
		if n <= maxStored {
			d.Assets = append(d.Assets, pricedAsset(a))
		} else if i%step == 0 {
			d.SomeAssets = append(d.SomeAssets, pricedAsset(a))
		}
	}
	return d
}

func newUse(u twopass.Use) stocks.Use {
	return stocks.Use{
		Balanced:         u.Balanced,
		Assets:           u.Assets,
		Observations:     u.Observations,
		ShortLives:       u.ShortLives,
		MinObs:           u.MinObs,
		MinAssets:        u.MinAssets,
		Collinear:        u.Collinear,
		NoCharacteristic: u.NoCharacteristic,
		NoSize:           u.NoSize,
		SkippedPeriods:   u.SkippedPeriods,
	}
}
