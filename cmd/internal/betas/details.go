package betas

import (
	"math"

	"github.com/apm/apm/cmd/internal/cli/job"
	"github.com/apm/apm/engine/betas"
	"github.com/apm/apm/internal/cell"
	"github.com/apm/apm/internal/list"
	"github.com/apm/apm/panel"
	"github.com/apm/apm/report"
)

// details are the keys that only a fit of betas has.
type details struct {
	Window        int  `json:"window,omitempty"`
	Chosen        bool `json:"bandwidth_chosen,omitempty"`
	TwoSided      bool `json:"two_sided"`
	Shrunk        bool `json:"shrunk"`
	Homoskedastic bool `json:"homoskedastic,omitempty"`
	Dimson        int  `json:"dimson"`
	MinObs        int  `json:"min_obs"`
	Assets        int  `json:"assets"`
	ShortLives    int  `json:"short_lives"`
	Observations  int  `json:"observations"`

	// Periods are those that have a cross-section. A kernel has the bandwidth of each, which is null if it is infinite.
	Periods    []panel.Period `json:"periods"`
	Bandwidths []*float64     `json:"period_bandwidths,omitempty"`
	Factors    []factor       `json:"beta_summaries"`
	// Latest has each asset's last betas, if the assets are few.
	Latest []latest `json:"latest,omitempty"`
}

// A factor has the means over time of its betas' cross-sections, and then each period's.
type factor struct {
	Name      string    `json:"name"`
	Spread    float64   `json:"spread"`
	SE        float64   `json:"se"`
	Shrinkage float64   `json:"shrinkage"`
	Means     []float64 `json:"means"`
	Spreads   []float64 `json:"spreads"`
	// SEs are those of a single asset.
	SEs []float64 `json:"ses,omitempty"`
}

type latest struct {
	Name       string       `json:"name"`
	Period     panel.Period `json:"period"`
	Betas      []float64    `json:"betas"`
	SEs        []float64    `json:"ses"`
	Volatility float64      `json:"volatility"`
	R2         *float64     `json:"r2"`
}

// A fit is one of a document, with its details at hand.
type fit struct {
	report.Fit
	*details
}

func view(f report.Fit) fit { return fit{f, f.Details.(*details)} }

func newDocument(fits []*betas.Fit) *report.Document {
	d := report.New(fits...)
	d.Style = style
	for i, from := range fits {
		d.Fits[i].Details = newDetails(from)
	}
	return d
}

func newDetails(from *betas.Fit) *details {
	d := &details{
		Window:        from.Window,
		Chosen:        from.Chosen,
		TwoSided:      from.TwoSided,
		Shrunk:        from.Shrunk,
		Homoskedastic: from.Homoskedastic,
		Dimson:        from.Dimson,
		MinObs:        from.MinObs,
		Assets:        from.Assets,
		ShortLives:    from.ShortLives,
		Observations:  from.Volatility.Observations(),
	}
	for k, s := range from.Summaries {
		d.Factors = append(d.Factors, factor{Name: from.Model[k], Spread: s.Spread, SE: s.SE, Shrinkage: s.Shrinkage})
	}
	for t := range from.Periods {
		if !math.IsNaN(from.Means[0][t]) {
			d.addPeriod(from, t)
		}
	}
	for i := 0; i < from.Assets && from.Assets <= job.MaxListed; i++ {
		d.Latest = append(d.Latest, newLatest(from, i))
	}
	return d
}

func (d *details) addPeriod(from *betas.Fit, t int) {
	d.Periods = append(d.Periods, from.Periods[t])
	if from.Bandwidths != nil {
		d.Bandwidths = append(d.Bandwidths, cell.Finite(from.Bandwidths[t]))
	}
	for k := range d.Factors {
		f := &d.Factors[k]
		f.Means = append(f.Means, from.Means[k][t])
		f.Spreads = append(f.Spreads, from.Spreads[k][t])
		if from.Assets == 1 {
			f.SEs = append(f.SEs, from.SEs[k].Series(0).At(t))
		}
	}
}

func newLatest(from *betas.Fit, i int) latest {
	life := from.Volatility.Series(i)
	t := life.Start + len(life.Values) - 1
	last := func(p *panel.Panel) float64 { return p.Series(i).At(t) }
	return latest{
		Name:       life.Name,
		Period:     from.Periods[t],
		Betas:      list.Map(from.Betas, last),
		SEs:        list.Map(from.SEs, last),
		Volatility: last(from.Volatility),
		R2:         cell.Finite(last(from.R2)),
	}
}
