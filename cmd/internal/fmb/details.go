package fmb

import (
	"strings"

	"github.com/apm/apm/cmd/internal/cli/signals"
	"github.com/apm/apm/engine/fmb"
	"github.com/apm/apm/internal/cell"
	"github.com/apm/apm/internal/list"
	"github.com/apm/apm/panel"
	"github.com/apm/apm/report"
)

// details are the keys that only a regression on characteristics has.
type details struct {
	Timings   []signals.Timing `json:"characteristics"`
	Bases     []string         `json:"base_categories,omitempty"`
	Transform string           `json:"transform"`
	Winsorize float64          `json:"winsorize_regressors"`

	R2             *float64       `json:"mean_r2"`
	AdjustedR2     *float64       `json:"mean_adjusted_r2"`
	Assets         float64        `json:"mean_assets"`
	Observations   int            `json:"observations"`
	Incomplete     int            `json:"incomplete"`
	Periods        []panel.Period `json:"periods"`
	SkippedPeriods []panel.Period `json:"skipped_periods,omitempty"`
	// Slopes are those of the first few regressors that are not dummies.
	Slopes []slopes `json:"slopes,omitempty"`
}

// slopes are one regressor's, with null where a period does not determine it.
type slopes struct {
	Name   string     `json:"name"`
	Values []*float64 `json:"values"`
}

const mostPlotted = 6

// A fit is one of a document, with its details at hand.
type fit struct {
	report.Fit
	*details
}

func view(f report.Fit) fit { return fit{f, f.Details.(*details)} }

func newDocument(fits []*fmb.Fit) *report.Document {
	d := report.New(fits...)
	d.Style = style
	for i, from := range fits {
		d.Fits[i].Lags, d.Fits[i].LagRule = &from.Lags, from.LagRule
		d.Fits[i].Details = newDetails(from)
	}
	return d
}

func newDetails(from *fmb.Fit) *details {
	d := &details{
		Timings:        signals.Timings(from.Timings),
		Bases:          from.Bases,
		Transform:      from.Transform.String(),
		Winsorize:      from.Winsorize,
		R2:             cell.Finite(from.MeanR2),
		AdjustedR2:     cell.Finite(from.MeanAdjustedR2),
		Assets:         from.MeanAssets,
		Observations:   from.Observations,
		Incomplete:     from.Incomplete,
		Periods:        from.Periods,
		SkippedPeriods: from.SkippedPeriods,
	}
	for j, c := range from.Coefficients {
		if j > 0 && len(d.Slopes) < mostPlotted && !strings.Contains(c.Name, "=") {
			d.Slopes = append(d.Slopes, slopes{Name: c.Name, Values: list.Map(from.Slopes.RawRowView(j), cell.Finite)})
		}
	}
	return d
}
