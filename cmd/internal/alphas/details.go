package alphas

import (
	"cmp"
	"math"
	"slices"

	"gonum.org/v1/gonum/stat"

	"github.com/apm/apm/engine/alphas"
	"github.com/apm/apm/internal/cell"
	"github.com/apm/apm/internal/list"
	"github.com/apm/apm/report"
)

// details are the keys that only time-series regressions have.
type details struct {
	Count      int    `json:"regressions"`
	MinObs     int    `json:"min_obs"`
	ShortLives int    `json:"short_lives"`
	Collinear  int    `json:"collinear,omitempty"`
	Untested   string `json:"untested,omitempty"`

	MeanAbsoluteAlpha float64 `json:"mean_absolute_alpha"`
	// Rejected counts the alphas whose p is under 0.05.
	Rejected int     `json:"rejected"`
	FDR      float64 `json:"fdr"`
	Positive int     `json:"positive_discoveries"`
	Negative int     `json:"negative_discoveries"`
	// Assets are all of them if they are few, and otherwise the discoveries with the least p.
	Assets []asset `json:"assets"`
	// Percentiles are those of many assets' t-ratios, from the 1st to the 99th.
	Percentiles []float64 `json:"t_percentiles,omitempty"`
}

// An asset is one regression. Its test is null if it has no residual.
type asset struct {
	Name         string    `json:"name"`
	Observations int       `json:"observations"`
	Alpha        float64   `json:"alpha"`
	SE           float64   `json:"se"`
	T            *float64  `json:"t"`
	P            *float64  `json:"p"`
	Q            *float64  `json:"q"`
	Betas        []float64 `json:"betas"`
	BetaSEs      []float64 `json:"beta_ses"`
	Volatility   float64   `json:"volatility"`
	R2           *float64  `json:"r2"`
}

// A fit is one of a document, with its details at hand.
type fit struct {
	report.Fit
	*details
}

func view(f report.Fit) fit { return fit{f, f.Details.(*details)} }

func (d *details) discoveries() int { return d.Positive + d.Negative }

func newDocument(fits []*alphas.Fit) *report.Document {
	d := report.New(fits...)
	d.Style = style
	for i, from := range fits {
		d.Fits[i].Lags, d.Fits[i].LagRule = &from.Lags, from.LagRule
		d.Fits[i].Details = newDetails(from)
	}
	return d
}

func newDetails(from *alphas.Fit) *details {
	d := &details{
		Count:      len(from.Assets),
		MinObs:     from.MinObs,
		ShortLives: from.ShortLives,
		Collinear:  from.Collinear,
		Untested:   from.Untested,
		FDR:        from.FDR,
		Positive:   from.Positive,
		Negative:   from.Negative,
	}
	var ratios []float64
	for _, a := range from.Assets {
		d.MeanAbsoluteAlpha += math.Abs(a.Alpha) / float64(d.Count)
		if a.P < 0.05 {
			d.Rejected++
		}
		if !math.IsNaN(a.T) {
			ratios = append(ratios, a.T)
		}
	}
	listed := from.Assets
	if d.Count > alphas.MostListed {
		listed = list.Keep(listed, func(a alphas.Asset) bool { return a.Q <= from.FDR })
		slices.SortStableFunc(listed, func(a, b alphas.Asset) int { return cmp.Compare(a.P, b.P) })
		listed = listed[:min(len(listed), alphas.MostListed)]
		slices.Sort(ratios)
		for percent := 1.0; percent < 100 && len(ratios) > 0; percent++ {
			d.Percentiles = append(d.Percentiles, stat.Quantile(percent/100, stat.Empirical, ratios, nil))
		}
	}
	d.Assets = list.Copy(list.Map(listed, newAsset))
	return d
}

func newAsset(a alphas.Asset) asset {
	return asset{
		Name:         a.Name,
		Observations: a.Observations,
		Alpha:        a.Alpha,
		SE:           a.SE,
		T:            cell.Finite(a.T),
		P:            cell.Finite(a.P),
		Q:            cell.Finite(a.Q),
		Betas:        a.Betas,
		BetaSEs:      a.BetaSEs,
		Volatility:   a.Volatility,
		R2:           cell.Finite(a.R2),
	}
}
