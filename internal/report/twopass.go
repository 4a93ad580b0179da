package report

import (
	"io"
	"math"
	"slices"
	"strconv"
	"strings"

	"github.com/apm/apm/blas"
	"github.com/apm/apm/engine/twopass"
)

// TwoPassDetails are the keys that only a beta pricing fit has.
type TwoPassDetails struct {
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
	Assets     []PricedAsset `json:"assets,omitempty"`
	SomeAssets []PricedAsset `json:"some_assets,omitempty"`
}

// A PricedAsset is one asset's first pass and pricing error.
type PricedAsset struct {
	Name         string    `json:"name"`
	Observations int       `json:"observations"`
	Mean         float64   `json:"mean"`
	PricingError float64   `json:"pricing_error"`
	Alpha        float64   `json:"alpha"`
	Betas        []float64 `json:"betas"`
}

// maxStored is the most assets that a result's JSON has one by one.
const maxStored = 500

// finite returns nil for what JSON cannot say.
func finite(x float64) *float64 {
	if math.IsNaN(x) || math.IsInf(x, 0) {
		return nil
	}
	return &x
}

// FromTwoPass returns the document of one or more fits on one sample.
func FromTwoPass(fits []*twopass.Fit, backend blas.Info) *Document {
	d := newDocument("twopass", fits[0].Sample, backend)
	for _, fit := range fits {
		details := &TwoPassDetails{
			Truncated: fit.Truncated, FactorMeans: fit.FactorMeans, GMMLags: fit.GMMLags, Untested: fit.Untested,
			Uncorrected: fit.Uncorrected,
			OLSR2:       finite(fit.OLSR2), GLSR2: finite(fit.GLSR2), HJDistance: finite(fit.HJDistance),
		}
		for i, a := range fit.Assets {
			details.MeanAbsoluteError += math.Abs(a.PricingError) / float64(len(fit.Assets))
			if len(fit.Assets) <= maxStored {
				details.Assets = append(details.Assets, PricedAsset(a))
			} else if i%(len(fit.Assets)/maxStored+1) == 0 {
				details.SomeAssets = append(details.SomeAssets, PricedAsset(a))
			}
		}
		u := fit.Use
		betas := &BetaDetails{Betas: "multiple", Use: Use{
			Balanced: u.Balanced, Assets: u.Assets, Observations: u.Observations, ShortLives: u.ShortLives, MinObs: u.MinObs,
			Collinear: u.Collinear, NoCharacteristic: u.NoCharacteristic, MinAssets: u.MinAssets, SkippedPeriods: u.SkippedPeriods,
			NoSize: u.NoSize,
		}}
		betas.setCorrection(fit.Correction, fit.CorrectionShare)
		if fit.UnivariateBetas {
			betas.Betas = "univariate"
		}
		f := newFit(fit.Model, fit.Method.String(), fit.RiskFree, fit.Coefficients, fit.Covariance, fit.Tests)
		f.BiasCorrection, f.Lags, f.LagRule, f.BetaDetails, f.TwoPassDetails = &fit.BiasCorrected, &fit.Lags, fit.LagRule, betas, details
		f.setStocks(fit.Weights, fit.Influences)
		d.Fits = append(d.Fits, f)
		d.Warn(fit.Warnings...)
	}
	return d
}

// WritePremia writes each period's regression as CSV: a row for each model, method, period and coefficient.
func WritePremia(w io.Writer, fits []*twopass.Fit) error {
	rows := [][]string{{"model", "method", "date", "name", "estimate"}}
	for _, fit := range fits {
		for t := 0; fit.Premia != nil && t < len(fit.Periods); t++ {
			for j, c := range fit.Coefficients {
				rows = append(rows, []string{strings.Join(fit.Model, "+"), fit.Method.String(), fit.Periods[t].String(), c.Name, digits(fit.Premia.At(j, t))})
			}
		}
	}
	return writeRows(w, rows)
}

// WritePricedAssets writes betas and pricing errors as CSV: a row for each model, method and asset.
func WritePricedAssets(w io.Writer, fits []*twopass.Fit) error {
	var factors []string
	for _, fit := range fits {
		factors = append(factors, slices.DeleteFunc(slices.Clone(fit.Model), func(name string) bool { return slices.Contains(factors, name) })...)
	}
	rows := [][]string{append([]string{"model", "method", "id", "observations", "mean", "pricing_error", "alpha"}, prefixed("beta_", factors)...)}
	for _, fit := range fits {
		for _, a := range fit.Assets {
			betas := make([]string, len(factors))
			for j, name := range fit.Model {
				betas[slices.Index(factors, name)] = digits(a.Betas[j])
			}
			rows = append(rows, append([]string{
				strings.Join(fit.Model, "+"), fit.Method.String(), a.Name, strconv.Itoa(a.Observations), digits(a.Mean), digits(a.PricingError), digits(a.Alpha),
			}, betas...))
		}
	}
	return writeRows(w, rows)
}
