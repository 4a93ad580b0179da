package dapm

import (
	"fmt"
	"strings"

	"github.com/apm/apm/cmd/internal/cli/job"
	"github.com/apm/apm/engine/dapm"
	"github.com/apm/apm/internal/cell"
	"github.com/apm/apm/internal/list"
	"github.com/apm/apm/report"
)

// shared are the keys that only a document of dynamic models has.
type shared struct {
	Comparison *comparison       `json:"comparison,omitempty"`
	Methods    *methodComparison `json:"method_comparison,omitempty"`
}

func sharedOf(d *report.Document) *shared { return d.Details.(*shared) }

// A comparison has mean squared pricing errors: a row for each asset, a column for each estimator.
type comparison struct {
	Estimators   []string    `json:"estimators"`
	Assets       []string    `json:"assets"`
	MSE          [][]float64 `json:"mse"`
	Mean         []float64   `json:"mean"`
	Ratio        []float64   `json:"ratio"`
	Observations int         `json:"observations"`
}

// A methodComparison has mean absolute pricing errors: a row for each asset, a column for each estimator.
type methodComparison struct {
	Benchmark  []string    `json:"benchmark"`
	Estimators []string    `json:"estimators"`
	Assets     []string    `json:"assets"`
	Errors     [][]float64 `json:"errors"`
	Mean       []float64   `json:"mean"`
}

func setComparison(d *report.Document, c *dapm.Comparison) {
	sharedOf(d).Comparison = &comparison{
		Estimators:   []string{"kernel", "constant", "kernel_static", "constant_static", "fh", "fm"},
		Assets:       c.Assets,
		MSE:          list.Rows(c.MSE),
		Mean:         c.Mean,
		Ratio:        c.Ratio,
		Observations: c.Observations,
	}
	for _, fit := range c.Fits {
		d.Warn(fit.Warnings...)
	}
}

func setMethodComparison(d *report.Document, c *dapm.MethodComparison) {
	sharedOf(d).Methods = &methodComparison{
		Benchmark:  c.Benchmark,
		Estimators: c.Estimators,
		Assets:     c.Assets,
		Errors:     list.Rows(c.Errors),
		Mean:       c.Mean,
	}
	d.Warn(c.Warnings...)
}

func (c *comparison) layOut(p *report.Page) {
	const squaredPercent = 1e4
	rows := [][]string{
		{"", "betas", "kernel", "constant", "kernel", "constant", "rolling", "rolling"},
		{"", "prices", "moving", "moving", "constant", "constant", "FH", "FM"},
	}
	add := func(label string, values []float64, scale float64) {
		row := []string{"", label}
		for _, x := range values {
			row = append(row, fmt.Sprintf("%.3f", scale*x))
		}
		rows = append(rows, row)
	}
	if len(c.Assets) <= job.MaxListed {
		for i, asset := range c.Assets {
			add(asset, c.MSE[i], squaredPercent)
		}
	}
	add("mean", c.Mean, squaredPercent)
	add("mean ratio to the first", c.Ratio, 1)
	p.Section("Mean squared pricing errors, in squared percent, over the %s returns that all estimators price",
		cell.Count(c.Observations))
	p.HeadedTable(2, rows, 2)
}

func (c *methodComparison) layOut(p *report.Page) {
	methods := []string{"", ""}
	prices := []string{"", "prices"}
	for j, estimator := range c.Estimators {
		method, static := strings.CutSuffix(estimator, "_static")
		methods = append(methods, strings.ToUpper(method))
		if static || j == 0 { // Fama-MacBeth is the first
			prices = append(prices, "constant")
		} else {
			prices = append(prices, "moving")
		}
	}
	rows := [][]string{methods, prices}
	add := func(label string, values []float64) {
		row := []string{"", label, cell.Fixed(100*values[0], 3)}
		for _, x := range values[1:] {
			row = append(row, cell.Fixed(100*(x-values[0]), 3))
		}
		rows = append(rows, row)
	}
	if len(c.Assets) <= job.MaxListed {
		for i, asset := range c.Assets {
			add(asset, c.Errors[i])
		}
	}
	add("mean", c.Mean)
	p.Section("Mean absolute conditional pricing errors, in percent: Fama-MacBeth's on %s, and the others less that",
		strings.Join(c.Benchmark, ", "))
	p.HeadedTable(2, rows, 2)
}
