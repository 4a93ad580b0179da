package report

import (
	"fmt"
	"slices"
	"strings"

	"github.com/apm/apm/engine/twopass"
)

var errorKinds = []struct{ key, title, meaning string }{
	{twopass.FamaMacBeth, "Fama-MacBeth", "takes the betas as known"},
	{twopass.Shanken, "Shanken", "allows for the error in the betas; t and p use it"},
	{twopass.GMM, "GMM", "from GMM2's own weights, robust to heteroskedasticity; its t and p use it"},
	{twopass.Misspecified, "misspecified", "Shanken's, where the model need not price the assets"},
	{twopass.NeweyWest, "Newey-West", "Shanken's, robust to heteroskedasticity and serial correlation"},
}

func (d *Document) twoPassText(p *page) {
	first := d.Fits[0]
	facts := [][]string{{"Priced", first.excessReturns()}, {"Lags", fmt.Sprintf("%d for Newey-West (%s)", *first.Lags, first.LagRule)}}
	if first.Untested == "" {
		facts[1][1] += fmt.Sprintf(", %d for the weights and tests of GMM", first.GMMLags)
	}
	d.heading(p, "Beta pricing, E[R] = γ₀ + β'γ (Shanken and Zhou)", facts)
	for _, fits := range runs(d.Fits, func(a, b Fit) bool { return slices.Equal(a.Model, b.Model) }) {
		for _, fit := range fits {
			p.premia(fit)
		}
		p.specification(fits)
	}
	p.line("\nStandard errors differ by what they assume")
	var rows [][]string
	for _, kind := range errorKinds {
		if slices.ContainsFunc(d.Fits, func(fit Fit) bool { _, has := fit.Coefficients[0].SEBy[kind.key]; return has }) {
			rows = append(rows, []string{"", kind.title, kind.meaning})
		}
	}
	p.table(rows, 3)
}

func (p *page) premia(fit Fit) {
	title := methodTitle(fit.Method)
	if fit.Truncated {
		title += " (which gave way to GLS)"
	}
	p.line("\nModel %s by %s, per period", strings.Join(fit.Model, ", "), title)
	p.table(fit.useFacts(), 3)
	rows := [][]string{{"", "", "estimate", "t", "p", "std. errors:"}}
	for _, c := range fit.Coefficients {
		row := []string{"", c.Name, precise(c.Estimate), fixed(c.T, 2), probability(c.P), ""}
		for _, kind := range errorKinds {
			if se, has := c.SEBy[kind.key]; has {
				if row = append(row, precise(se)); len(rows) == 1 {
					rows[0] = append(rows[0], kind.title)
				}
			}
		}
		if row = append(row, ""); slices.Contains(fit.Model, c.Name) {
			row[len(row)-1] = precise(fit.FactorMeans[slices.Index(fit.Model, c.Name)])
		}
		if j := len(rows) - 1; j < len(fit.Truth) {
			row = append(row, precise(fit.Truth[j]))
		}
		rows = append(rows, row)
	}
	if rows[0] = append(rows[0], "factor mean"); fit.Truth != nil {
		rows[0] = append(rows[0], "truth")
	}
	p.line("")
	p.table(rows, 2)
	if len(fit.Tests) > 0 && fit.Tests[0].Name == "factor_means" {
		p.line("  %s: %s", testTitle(fit.Tests[0]), testText(fit.Tests[0]))
	}
}

// specification writes what the methods of one model share, and their pricing errors side by side.
func (p *page) specification(fits []Fit) {
	first := fits[0]
	p.line("\nTests and fit of %s", strings.Join(first.Model, ", "))
	var rows [][]string
	for _, test := range first.Tests {
		if test.Name != "factor_means" {
			rows = append(rows, []string{"", testTitle(test), testText(test)})
		}
	}
	for i, value := range []*float64{first.OLSR2, first.GLSR2, first.HJDistance} {
		if value != nil {
			rows = append(rows, []string{"", []string{"Cross-sectional R², OLS", "Cross-sectional R², GLS", "Hansen-Jagannathan distance"}[i], fixed(*value, 3)})
		}
	}
	p.table(rows, 3)
	if first.Untested != "" {
		p.line("  Other tests are left out: %s.", first.Untested)
	}
	rows = [][]string{{"", "Pricing errors"}, {"", "mean absolute"}}
	alike := true
	for _, fit := range fits {
		rows[0], rows[1] = append(rows[0], methodTitle(fit.Method)), append(rows[1], precise(fit.MeanAbsoluteError))
		alike = alike && len(fit.Assets) == len(first.Assets)
	}
	for i := 0; alike && i < len(first.Assets) && len(first.Assets) <= MaxListed; i++ {
		row := []string{"", first.Assets[i].Name}
		for _, fit := range fits {
			row = append(row, fixed(fit.Assets[i].PricingError, 5))
		}
		rows = append(rows, row)
	}
	p.line("")
	p.table(rows, 2)
}
