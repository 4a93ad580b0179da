package term

import (
	"fmt"
	"strings"

	"gonum.org/v1/gonum/stat"

	"github.com/apm/apm/engine"
	"github.com/apm/apm/internal/cell"
	"github.com/apm/apm/internal/list"
	"github.com/apm/apm/report"
)

func layOut(p *report.Page, d *report.Document) {
	fits := list.Map(d.Fits, view)
	p.Heading(d, "Term structure by sequential regressions (Andreasen and Christensen)", nil)
	for _, fit := range fits {
		fit.layOut(p)
	}
	p.Section("RMSE of the fitted yields, in basis points")
	p.Table(errorRows(fits), 2)
}

func (f fit) layOut(p *report.Page) {
	p.Section("Model %s, with the factors %s", f.Model[0], strings.Join(f.Factors, ", "))
	p.Table(f.facts(), 3)
	p.Blank()
	p.Coefficients(f.Coefficients,
		report.Column{Title: "step 1", Values: f.stepOne()},
		report.Column{Title: "truth", Values: f.Truth})
	for _, test := range f.Tests {
		p.Test(test)
	}
	if len(f.Curves.Premia) > 0 {
		p.Blank()
		p.Table(f.Curves.premiumRows(), 2)
	}
}

// stepOne returns step 1's estimates of the leading coefficients.
func (f fit) stepOne() (values []float64) {
	step := engine.Result{Coefficients: f.Step1}
	for _, c := range f.Coefficients {
		first, err := step.Coefficient(c.Name)
		if err != nil {
			break
		}
		values = append(values, first.Estimate)
	}
	return values
}

func (f fit) facts() (facts [][]string) {
	s := f.Steps
	add := func(label, format string, args ...any) {
		facts = append(facts, []string{"", label, fmt.Sprintf(format, args...)})
	}
	weights := s.Weights
	if s.Correlation > 0 {
		weights += fmt.Sprintf(", with a correlation of %.3f a month apart in maturity", s.Correlation)
	}
	errs := "robust across maturities"
	if s.Homoskedastic {
		errs = "homoskedastic"
	} else if s.MaturityLags != nil {
		errs += fmt.Sprintf(" up to %d apart", *s.MaturityLags)
	}
	add("Weights", "%s", weights)
	add("Dynamics", "%s", strings.ToUpper(s.Dynamics))
	add("Std. errors", "%s, with %d lags over time (the errors' persistence is %.2f)", errs, *f.Lags, s.Persistence)
	if s.Shared > 0 {
		add("Step 3", "the yields see %d of the %d shared parameters, and have %.1f%% of the weight",
			s.Visible, s.Shared, 100*s.YieldWeight)
	}
	if f.KalmanLikelihood != nil {
		add("Kalman", "log likelihood %s", cell.Fixed(*f.KalmanLikelihood, 2))
	}
	return facts
}

func (c curves) premiumRows() [][]string {
	last := len(c.Periods) - 1
	rows := [][]string{{
		"", "Percent a year", "yield, " + c.Periods[last].String(),
		"expected short rate", "term premium", "its mean", "its std. dev.",
	}}
	for _, p := range c.Premia {
		mean, deviation := stat.MeanStdDev(p.Premium, nil)
		row := []string{"", fmt.Sprint(p.Months, " months")}
		for _, x := range []float64{p.Yield[last], p.Expected[last], p.Premium[last], mean, deviation} {
			row = append(row, cell.Fixed(100*x, 2))
		}
		rows = append(rows, row)
	}
	return rows
}

// errorRows sets the models side by side, at up to a dozen maturities.
func errorRows(fits []fit) (rows [][]string) {
	add := func(months, yields string, text func(fit) string) {
		rows = append(rows, append([]string{"", months, yields}, list.Map(fits, text)...))
	}
	all := fits[0].Maturities
	add("months", "yields", func(f fit) string { return f.Model[0] })
	for _, i := range list.Spread(len(all), 12) {
		months := fmt.Sprintf("%.5g", all[i].Months)
		add(months, cell.Count(all[i].Observations), func(f fit) string { return basisPoints(f.Maturities[i].RMSE) })
	}
	add("all "+cell.Count(len(all)), "", func(f fit) string { return basisPoints(f.RMSE) })
	return rows
}

func basisPoints(x float64) string { return cell.Fixed(1e4*x, 2) }
