package sorts

import (
	"github.com/apm/apm/cmd/internal/cli/signals"
	"github.com/apm/apm/engine/sorts"
	"github.com/apm/apm/internal/cell"
	"github.com/apm/apm/internal/list"
	"github.com/apm/apm/panel"
	"github.com/apm/apm/report"
)

// details are the keys that only a sort has.
type details struct {
	Timings     []signals.Timing `json:"characteristics"`
	Shares      [][]float64      `json:"shares"`
	Breakpoints string           `json:"breakpoints"`
	Rebalance   string           `json:"rebalance"`
	Month       int              `json:"rebalance_month,omitempty"`

	Observations int            `json:"observations"`
	Incomplete   int            `json:"incomplete"`
	Periods      []panel.Period `json:"periods"`
	Portfolios   []portfolio    `json:"portfolios"`
}

// A portfolio is a group or a spread. What it has too few returns for is null.
type portfolio struct {
	Name       string     `json:"name"`
	Periods    int        `json:"periods"`
	Volatility *float64   `json:"volatility"`
	Assets     float64    `json:"mean_assets,omitempty"`
	Values     []*float64 `json:"mean_values,omitempty"`
	Betas      []*float64 `json:"betas,omitempty"`
	// Returns are those of a spread.
	Returns []*float64 `json:"returns,omitempty"`
}

// A fit is one of a document, with its details at hand.
type fit struct {
	report.Fit
	*details
}

func view(f report.Fit) fit { return fit{f, f.Details.(*details)} }

// groups counts the portfolios that come before the spreads.
func (d *details) groups() int { return len(d.Portfolios) - len(d.Timings) }

func newDocument(fits []*sorts.Fit) *report.Document {
	d := report.New(fits...)
	d.Style = style
	for i, from := range fits {
		d.Fits[i].Lags, d.Fits[i].LagRule = &from.Lags, from.LagRule
		d.Fits[i].Details = newDetails(from)
	}
	return d
}

func newDetails(from *sorts.Fit) *details {
	d := &details{
		Timings:      signals.Timings(from.Timings),
		Shares:       from.Shares,
		Breakpoints:  "all",
		Rebalance:    from.Rebalance.String(),
		Month:        int(from.Month),
		Observations: from.Observations,
		Incomplete:   from.Incomplete,
		Periods:      from.Returns.Periods(),
	}
	if from.Referenced {
		d.Breakpoints = "nyse"
	}
	for _, p := range from.Portfolios {
		d.Portfolios = append(d.Portfolios, portfolio{
			Name:       p.Name,
			Periods:    p.Periods,
			Volatility: cell.Finite(p.Volatility),
			Assets:     p.Assets,
			Values:     list.Map(p.Values, cell.Finite),
			Betas:      list.Map(p.Betas, cell.Finite),
		})
	}
	for i := d.groups(); i < len(d.Portfolios); i++ {
		for t := range d.Periods {
			d.Portfolios[i].Returns = append(d.Portfolios[i].Returns, cell.Finite(from.Returns.Series(i).At(t)))
		}
	}
	return d
}
