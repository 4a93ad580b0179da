package twopass

import (
	"fmt"
	"slices"
	"strings"

	"github.com/apm/apm/cmd/internal/cli/job"
	"github.com/apm/apm/engine"
	"github.com/apm/apm/engine/twopass"
	"github.com/apm/apm/internal/cell"
	"github.com/apm/apm/internal/list"
	"github.com/apm/apm/report"
)

type errorKind struct{ key, title, meaning string }

var errorKinds = []errorKind{
	{twopass.FamaMacBeth, "Fama-MacBeth", "takes the betas as known"},
	{twopass.Shanken, "Shanken", "allows for the error in the betas; t and p use it"},
	{twopass.GMM, "GMM", "from GMM's own weights, robust to heteroskedasticity; its t and p use it"},
	{twopass.Misspecified, "misspecified", "Shanken's, where the model need not price the assets"},
	{twopass.NeweyWest, "Newey-West", "Shanken's, robust to heteroskedasticity and serial correlation"},
}

func (kind errorKind) isIn(f fit) bool {
	_, has := f.Coefficients[0].SEBy[kind.key]
	return has
}

func layOut(p *report.Page, d *report.Document) {
	all := list.Map(d.Fits, view)
	first := all[0]
	lags := fmt.Sprintf("%d for Newey-West (%s)", *first.Lags, first.LagRule)
	if first.Untested == "" {
		lags += fmt.Sprintf(", %d for the weights and tests of GMM", first.GMMLags)
	}
	facts := [][]string{{"Priced", job.ExcessFact(first.Fit)}, {"Lags", lags}}
	if first.Window > 0 {
		facts = append(facts, []string{"Betas", fmt.Sprintf("from the %d periods before each return", first.Window)})
	}
	p.Heading(d, "Beta pricing, E[R] = γ₀ + β'γ (Shanken and Zhou)", facts)

	for _, fits := range list.Runs(all, func(a, b fit) bool { return slices.Equal(a.Model, b.Model) }) {
		for _, fit := range fits {
			fit.layOutPremia(p)
		}
		fits[0].layOutTests(p)
		layOutPricingErrors(p, fits)
	}

	var legend [][]string
	for _, kind := range errorKinds {
		if slices.ContainsFunc(all, kind.isIn) {
			legend = append(legend, []string{"", kind.title, kind.meaning})
		}
	}
	p.Section("Standard errors differ by what they assume")
	p.Table(legend, 3)
	if slices.ContainsFunc(all, func(f fit) bool { return f.Method == twopass.Tradable.String() }) {
		p.Line("  Both errors of a tradable premium allow a wrong model. Its t and p use Newey-West's.")
	}
}

func (f fit) layOutPremia(p *report.Page) {
	title := methodTitle(f.Fit)
	if f.Truncated {
		title += " (which gave way to GLS)"
	}
	unbiased := f.Method == twopass.ML.String() || f.Method == twopass.GMM1.String()
	p.Section("Model %s by %s, per period", strings.Join(f.Model, ", "), title)
	p.Table(f.Facts(f.Fit, unbiased), 3)
	p.Blank()
	p.Table(f.premiaRows(), 2)
	for _, test := range f.Tests {
		if isOwn(test) {
			p.Test(test)
		}
	}
}

// isOwn reports whether a test depends on the method.
func isOwn(test engine.Test) bool {
	return test.Name == twopass.TestFactorMeans || test.Name == twopass.TestJ
}

func (f fit) premiaRows() [][]string {
	kinds := list.Keep(errorKinds, func(kind errorKind) bool { return kind.isIn(f) })
	header := []string{"", "", "estimate", "t", "p", "std. errors:"}
	for _, kind := range kinds {
		header = append(header, kind.title)
	}
	header = append(header, "factor mean")
	if f.Truth != nil {
		header = append(header, "truth")
	}
	rows := [][]string{header}
	for j, c := range f.Coefficients {
		row := []string{"", c.Name, cell.Precise(c.Estimate), cell.Fixed(c.T, 2), cell.Probability(c.P), ""}
		for _, kind := range kinds {
			se, _ := c.StandardError(kind.key) // which is NaN if it is missing
			row = append(row, cell.Precise(se))
		}
		mean := ""
		if k := slices.Index(f.Model, c.Name); k >= 0 {
			mean = cell.Precise(f.FactorMeans[k])
		}
		row = append(row, mean)
		if j < len(f.Truth) {
			row = append(row, cell.Precise(f.Truth[j]))
		}
		rows = append(rows, row)
	}
	return rows
}

// layOutTests writes what the methods of one model share.
func (f fit) layOutTests(p *report.Page) {
	var rows [][]string
	for _, test := range f.Tests {
		if !isOwn(test) {
			rows = append(rows, p.TestRow(test))
		}
	}
	add := func(title string, value *float64) {
		if value != nil {
			rows = append(rows, []string{"", title, cell.Fixed(*value, 3)})
		}
	}
	add("Cross-sectional R², OLS", f.OLSR2)
	add("Cross-sectional R², GLS", f.GLSR2)
	add("Hansen-Jagannathan distance", f.HJDistance)
	p.Section("Tests and fit of %s", strings.Join(f.Model, ", "))
	p.Table(rows, 3)
	if f.Untested != "" {
		p.Line("  Other tests are left out: %s.", f.Untested)
	}
}

// layOutPricingErrors sets those of one model's methods side by side.
func layOutPricingErrors(p *report.Page, fits []fit) {
	row := func(label string, text func(fit) string) []string {
		return append([]string{"", label}, list.Map(fits, text)...)
	}
	rows := [][]string{
		row("Pricing errors", func(f fit) string { return methodTitle(f.Fit) }),
		row("mean absolute", func(f fit) string { return cell.Precise(f.MeanAbsoluteError) }),
	}
	assets := fits[0].Assets
	differ := slices.ContainsFunc(fits, func(f fit) bool { return len(f.Assets) != len(assets) })
	if !differ && len(assets) <= job.MaxListed {
		for i, a := range assets {
			rows = append(rows, row(a.Name, func(f fit) string { return cell.Fixed(f.Assets[i].PricingError, 5) }))
		}
	}
	p.Blank()
	p.Table(rows, 2)
}
