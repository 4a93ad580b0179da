package alphas

import (
	"fmt"
	"slices"
	"strings"

	"gonum.org/v1/gonum/stat/distuv"

	"github.com/apm/apm/cmd/internal/cli/job"
	"github.com/apm/apm/engine/alphas"
	"github.com/apm/apm/internal/cell"
	"github.com/apm/apm/internal/list"
	"github.com/apm/apm/report"
	"github.com/apm/apm/report/chart"
)

var style = &report.Style{
	Name:          "alphas",
	Marker:        "mean_absolute_alpha",
	NewFitDetails: func() any { return new(details) },
	LayOut:        layOut,
	Plots:         plots,
	Unit:          unit,
	Title:         func(f report.Fit) string { return strings.Join(f.Model, ", ") },
	Summary: []report.Row{
		report.PValueRow("p, GRS", alphas.TestGRS),
		report.PValueRow("p, robust GRS", alphas.TestRobust),
		{Title: "Discoveries", Cell: func(f report.Fit) string { return cell.Count(view(f).discoveries()) }},
	},
	Tests: map[string]string{
		alphas.TestGRS:    "All alphas are zero (GRS)",
		alphas.TestRobust: "All alphas are zero (robust GRS)",
	},
	Number: cell.Precise,
}

// unit tells alphas from betas.
func unit(coefficient string) report.Unit {
	if coefficient == "alpha" || coefficient == "mean_alpha" || strings.HasPrefix(coefficient, "alpha:") {
		return report.PerPeriod
	}
	return report.NoReturn
}

func layOut(p *report.Page, d *report.Document) {
	first := view(d.Fits[0])
	lags := fmt.Sprintf("%d for Newey-West (%s)", *first.Lags, first.LagRule)
	facts := [][]string{{"Explained", job.ExcessFact(first.Fit)}, {"Lags", lags}}
	if first.Weights != "" {
		facts = append(facts, []string{"Weights", "by " + first.Weights + ", in the mean alpha"})
	}
	p.Heading(d, "Alphas from time-series regressions", facts)
	for _, f := range list.Map(d.Fits, view) {
		if f.Count == 1 {
			f.layOutOne(p)
		} else {
			f.layOutMany(p)
		}
	}
}

func (f fit) layOutOne(p *report.Page) {
	a := f.Assets[0]
	p.Section("%s on %s, per period", a.Name, strings.Join(f.Model, ", "))
	p.Coefficients(f.Coefficients)
	p.Blank()
	p.Table(append(f.use(),
		[]string{"", "Returns", cell.Count(a.Observations)},
		[]string{"", "Residual volatility", cell.Precise(a.Volatility)},
		[]string{"", "R²", cell.Fixed(cell.OrNaN(a.R2), 3)},
	), 3)
}

// use says what was left out, if anything was.
func (f fit) use() (rows [][]string) {
	if f.ShortLives > 0 {
		title := fmt.Sprintf("Assets with fewer than %d returns", f.MinObs)
		rows = append(rows, []string{"", title, cell.Count(f.ShortLives)})
	}
	if f.Collinear > 0 {
		rows = append(rows, []string{"", "Assets whose factors are collinear", cell.Count(f.Collinear)})
	}
	return rows
}

func (f fit) layOutMany(p *report.Page) {
	p.Section("%s assets on %s, per period", cell.Count(f.Count), strings.Join(f.Model, ", "))
	p.Coefficients(f.Coefficients[:1])
	p.Blank()
	percentRejected := 100 * float64(f.Rejected) / float64(f.Count)
	p.Table(slices.Concat(f.use(), [][]string{
		{"", "Mean absolute alpha", cell.Precise(f.MeanAbsoluteAlpha)},
		{"", "Alphas with p < 0.05", fmt.Sprintf("%s (%.1f%%)", cell.Count(f.Rejected), percentRejected)},
		{
			"", fmt.Sprintf("Discoveries, of which %.4g%% may be false", 100*f.FDR),
			fmt.Sprintf("%s positive and %s negative", cell.Count(f.Positive), cell.Count(f.Negative)),
		},
	}, list.Map(f.Tests, p.TestRow)), 3)
	if f.Untested != "" {
		p.Line("  The joint tests are left out: %s.", f.Untested)
	}
	switch {
	case f.Count <= alphas.MostListed:
		p.Section("Each asset")
	case len(f.Assets) == 0:
		return
	case len(f.Assets) < f.discoveries():
		p.Section("The %d strongest discoveries (--exposures writes every asset)", len(f.Assets))
	default:
		p.Section("The discoveries")
	}
	header := slices.Concat([]string{"", "", "alpha", "std. error", "t", "p", "q"}, f.Model, []string{"R²", "returns"})
	p.Table(append([][]string{header}, list.Map(f.Assets, asset.row)...), 2)
}

func (a asset) row() []string {
	row := []string{"", a.Name, cell.Fixed(a.Alpha, 5), cell.Fixed(a.SE, 5), cell.Fixed(cell.OrNaN(a.T), 2)}
	row = append(row, cell.Probability(cell.OrNaN(a.P)), cell.Probability(cell.OrNaN(a.Q)))
	for _, beta := range a.Betas {
		row = append(row, cell.Fixed(beta, 2))
	}
	return append(row, cell.Fixed(cell.OrNaN(a.R2), 3), cell.Count(a.Observations))
}

func plots(p *report.Page, f report.Fit) {
	percentiles := view(f).Percentiles
	if percentiles == nil {
		p.PlotEstimates(f)
		return
	}
	var normal []float64
	for i := range percentiles {
		normal = append(normal, distuv.UnitNormal.Quantile(float64(i+1)/float64(len(percentiles)+1)))
	}
	ends := [2]float64{normal[0], normal[len(normal)-1]}
	p.Plot("Percentiles of the alphas' t-ratios, against those of luck alone",
		chart.New("normal", "t").Dots("", normal, percentiles).Guide(ends, ends))
}
