package report

import (
	"fmt"
	"slices"
	"strings"

	"github.com/apm/apm/engine"
)

// sideBySide is the table of a paper: a column for each fit, with standard errors under the estimates. It has a few fits to a table.
func (p *page) sideBySide(fits []Fit) {
	const across = 8
	for first := 0; first < len(fits); first += across {
		some := fits[first:min(first+across, len(fits))]
		rows := [][]string{{"", ""}, append([]string{"", ""}, converted(some, Fit.shortTitle)...)}
		for i := range some {
			rows[0] = append(rows[0], fmt.Sprintf("(%d)", first+i+1))
		}
		var names []string
		for _, fit := range some {
			names = append(names, slices.DeleteFunc(fit.coefficientNames(), func(name string) bool { return slices.Contains(names, name) })...)
		}
		for _, name := range names {
			estimates, errs := []string{"", name}, []string{"", ""}
			for _, fit := range some {
				estimate, se := "", ""
				if j := slices.IndexFunc(fit.Coefficients, func(c engine.Coefficient) bool { return c.Name == name }); j >= 0 {
					if estimate = significant(fit.Coefficients[j].Estimate); fit.Coefficients[j].SE > 0 {
						se = "(" + significant(fit.Coefficients[j].SE) + ")"
					}
				}
				estimates, errs = append(estimates, estimate), append(errs, se)
			}
			rows = append(rows, estimates, errs)
		}
		for _, row := range summaryRows {
			if cells := converted(some, row.cell); strings.Join(cells, "") != "" {
				rows = append(rows, append([]string{"", row.title}, cells...))
			}
		}
		p.line("\nEstimates, with standard errors in parentheses")
		p.headed(2, rows, 2)
	}
}

func (fit Fit) shortTitle() string {
	switch {
	case fit.TermDetails != nil:
		return fit.Model[0]
	case fit.SDFDetails != nil && fit.Method == "unbalanced":
		return fmt.Sprint("blocks of ", fit.BlockLength)
	case fit.SDFDetails != nil:
		return fit.Method
	}
	return methodTitle(fit.Method)
}

func pOf(name string) func(Fit) string {
	return func(fit Fit) string {
		if j := slices.IndexFunc(fit.Tests, func(test engine.Test) bool { return test.Name == name }); j >= 0 {
			return probability(fit.Tests[j].P)
		}
		return ""
	}
}

var summaryRows = []struct {
	title string
	cell  func(Fit) string
}{
	{"p, no factor enters", pOf("wald")}, {"p, no pricing errors", pOf("cst_gls")}, {"p, constant prices", pOf("time_variation")},
	{"R², OLS", func(fit Fit) string {
		if fit.TwoPassDetails == nil || fit.OLSR2 == nil {
			return ""
		}
		return fixed(*fit.OLSR2, 3)
	}},
	{"RMSE, basis points", func(fit Fit) string {
		if fit.TermDetails == nil {
			return ""
		}
		return fixed(1e4*fit.RMSE, 2)
	}},
	{"Assets", func(fit Fit) string {
		switch {
		case fit.SDFDetails != nil:
			return count(fit.AssetsUsed)
		case fit.BetaDetails != nil:
			return count(fit.Use.Assets)
		}
		return ""
	}},
}
