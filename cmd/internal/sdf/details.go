package sdf

import (
	"gonum.org/v1/gonum/mat"

	"github.com/apm/apm/engine"
	"github.com/apm/apm/engine/sdf"
	"github.com/apm/apm/internal/cell"
	"github.com/apm/apm/internal/list"
	"github.com/apm/apm/panel"
	"github.com/apm/apm/report"
)

// details are the keys that only an SDF fit has.
// All but the best models of a search end with SquaredError and Warnings.
type details struct {
	Returns      string    `json:"returns"` // excess or gross
	FactorOnly   []float64 `json:"factor_only,omitempty"`
	BlockLength  int       `json:"block_length"`
	Pairwise     bool      `json:"pairwise,omitempty"`
	Overlap      bool      `json:"overlap,omitempty"`
	AssetsUsed   int       `json:"assets_used"`
	SquaredError float64   `json:"squared_error"`
	Warnings     []string  `json:"warnings,omitempty"`

	WeakIntervals []interval `json:"weak_intervals,omitempty"`

	Blocks  []block        `json:"blocks,omitempty"`
	LeftOut []panel.Period `json:"left_out,omitempty"`
	Latent  *latent        `json:"latent,omitempty"`
	Summary *summary       `json:"summary,omitempty"`
	Offsets []variant      `json:"offsets,omitempty"`
	Windows []variant      `json:"windows,omitempty"`
	SDF     *report.Series `json:"sdf,omitempty"`
}

// An interval stays valid under weak identification. Its ends are nil if it is unbounded.
type interval struct {
	Name  string   `json:"name"`
	Lower *float64 `json:"lower"`
	Upper *float64 `json:"upper"`
}

// A block is a stretch of the sample, its number of stocks, and its influence on each coefficient.
type block struct {
	From      panel.Period `json:"from"`
	To        panel.Period `json:"to"`
	Assets    int          `json:"assets"`
	Partial   int          `json:"partial,omitempty"`
	Influence []float64    `json:"influence,omitempty"`
}

// latent describes extracted factors.
type latent struct {
	Components      int         `json:"components"`
	Heteroskedastic bool        `json:"heteroskedastic"`
	Spliced         bool        `json:"spliced"`
	Explained       float64     `json:"explained"`
	Mimics          []string    `json:"mimics,omitempty"`
	R2              []float64   `json:"r2,omitempty"`
	Factors         [][]float64 `json:"factors"`
}

// A summary describes the SDF series.
type summary struct {
	Mean          float64 `json:"mean"`
	Volatility    float64 `json:"volatility"`
	NegativeShare float64 `json:"negative_share"`
}

// A variant is the model on other blocks.
type variant struct {
	From         panel.Period         `json:"from"`
	To           panel.Period         `json:"to"`
	Coefficients []engine.Coefficient `json:"coefficients,omitempty"`
	Error        string               `json:"error,omitempty"`
}

// A fit is one of a document, with its details at hand.
type fit struct {
	report.Fit
	*details
}

func view(f report.Fit) fit { return fit{f, f.Details.(*details)} }

func (f fit) inBlocks() bool { return f.Method == sdf.Unbalanced.String() }
func (f fit) agnostic() bool { return f.Method == sdf.Agnostic.String() }
func (f fit) gross() bool    { return f.Returns == "gross" }

func (b block) stocks() int { return b.Assets + b.Partial }

func newDocument(fits ...*sdf.Fit) *report.Document {
	d := report.New(fits...)
	d.Style = style
	d.Details = new(shared)
	d.Fits = list.Map(fits, newFit)
	return d
}

func newFit(from *sdf.Fit) report.Fit {
	result := from.Result()
	if from.SDF == nil {
		result.Covariance = nil // which would double the size of a search
	}
	f := report.NewFit(result)
	f.BiasCorrection = &from.BiasCorrected
	if from.LagRule != "" {
		f.Lags, f.LagRule = &from.Lags, from.LagRule
	}
	f.Details = newDetails(from)
	return f
}

func newDetails(from *sdf.Fit) *details {
	d := &details{
		Returns:      "excess",
		FactorOnly:   from.FactorOnly,
		BlockLength:  from.BlockLength,
		Pairwise:     from.Pairwise,
		Overlap:      from.Overlap,
		AssetsUsed:   from.AssetsUsed,
		SquaredError: from.SquaredError,
		LeftOut:      from.LeftOut,
		Offsets:      list.Map(from.Offsets, newVariant),
		Windows:      list.Map(from.Windows, newVariant),
	}
	if from.Gross {
		d.Returns = "gross"
	}
	for j, weak := range from.WeakIntervals {
		d.WeakIntervals = append(d.WeakIntervals, interval{
			Name:  from.Coefficients[j].Name,
			Lower: cell.Finite(weak.Lower),
			Upper: cell.Finite(weak.Upper),
		})
	}
	if from.SDF != nil {
		d.SDF = &report.Series{Periods: from.Periods, Values: from.SDF}
		d.Summary = new(summary(from.Summary))
	}
	for i, b := range from.Blocks {
		d.Blocks = append(d.Blocks, block{From: b.From, To: b.To, Assets: b.Assets, Partial: b.Partial})
		if from.Influence != nil {
			d.Blocks[i].Influence = mat.Row(nil, i, from.Influence)
		}
	}
	if l := from.Latent; l != nil {
		d.Latent = &latent{
			Components:      l.Components,
			Heteroskedastic: l.Heteroskedastic,
			Spliced:         l.Spliced,
			Explained:       l.Explained,
			Mimics:          l.Mimics,
			R2:              l.R2,
			Factors:         list.Rows(l.Factors),
		}
	}
	return d
}

func newVariant(from sdf.Variant) variant {
	v := variant{From: from.From, To: from.To, Coefficients: from.Coefficients}
	if from.Err != nil {
		v.Error = from.Err.Error()
	}
	return v
}
