package report

import (
	"fmt"
	"slices"
	"strings"

	"gonum.org/v1/gonum/stat"

	"github.com/apm/apm/engine"
)

func (d *Document) termText(p *page) {
	p.significant = true
	d.heading(p, "Term structure by sequential regressions (Andreasen and Christensen)", nil)
	for _, fit := range d.Fits {
		p.line("\nModel %s, with the factors %s", fit.Model[0], strings.Join(fit.Factors, ", "))
		p.table(fit.stepFacts(), 3)
		p.line("")
		p.coefficients(fit.Coefficients, column{"step 1", fit.stepOne()}, column{"truth", fit.Truth})
		for _, test := range fit.Tests {
			p.line("  %s: %s", testTitle(test), testText(test))
		}
		p.termPremia(fit.Curves)
	}
	p.yieldErrors(d.Fits)
}

// stepOne returns step 1's estimates of the leading coefficients.
func (fit Fit) stepOne() (values []float64) {
	for _, c := range fit.Coefficients {
		j := slices.IndexFunc(fit.Step1, func(first engine.Coefficient) bool { return first.Name == c.Name })
		if j < 0 {
			break
		}
		values = append(values, fit.Step1[j].Estimate)
	}
	return values
}

func (fit Fit) stepFacts() [][]string {
	s := fit.Steps
	weights, errs := s.Weights, "robust across maturities"
	if s.Correlation > 0 {
		weights += fmt.Sprintf(", with a correlation of %.3f a month apart in maturity", s.Correlation)
	}
	if s.Homoskedastic {
		errs = "homoskedastic"
	} else if s.MaturityLags != nil {
		errs += fmt.Sprintf(" up to %d apart", *s.MaturityLags)
	}
	facts := [][]string{
		{"", "Weights", weights},
		{"", "Dynamics", strings.ToUpper(s.Dynamics)},
		{"", "Std. errors", fmt.Sprintf("%s, with %d lags over time (the errors' persistence is %.2f)", errs, *fit.Lags, s.Persistence)},
	}
	if s.Shared > 0 {
		facts = append(facts, []string{"", "Step 3", fmt.Sprintf("the yields see %d of the %d shared parameters, and have %.1f%% of the weight", s.Visible, s.Shared, 100*s.YieldWeight)})
	}
	if fit.KalmanLikelihood != nil {
		facts = append(facts, []string{"", "Kalman", "log likelihood " + fixed(*fit.KalmanLikelihood, 2)})
	}
	return facts
}

func (p *page) termPremia(s TermSeries) {
	if len(s.Premia) == 0 {
		return
	}
	last := len(s.Periods) - 1
	rows := [][]string{{"", "Percent a year", "yield, " + s.Periods[last].String(), "expected short rate", "term premium", "its mean", "its std. dev."}}
	for _, x := range s.Premia {
		mean, deviation := stat.MeanStdDev(x.Premium, nil)
		cells := converted([]float64{x.Yield[last], x.Expected[last], x.Premium[last], mean, deviation}, func(x float64) string { return fixed(100*x, 2) })
		rows = append(rows, append([]string{"", fmt.Sprint(x.Months, " months")}, cells...))
	}
	p.line("")
	p.table(rows, 2)
}

// yieldErrors sets the models side by side, at up to a dozen maturities.
func (p *page) yieldErrors(fits []Fit) {
	const most = 12
	all := fits[0].Maturities
	p.line("\nRMSE of the fitted yields, in basis points")
	rows := [][]string{append([]string{"", "months", "yields"}, converted(fits, func(f Fit) string { return f.Model[0] })...)}
	for j := range min(len(all), most) {
		i := j * (len(all) - 1) / max(min(len(all), most)-1, 1)
		cells := converted(fits, func(f Fit) string { return fixed(1e4*f.Maturities[i].RMSE, 2) })
		rows = append(rows, append([]string{"", fmt.Sprintf("%.5g", all[i].Months), count(all[i].Observations)}, cells...))
	}
	p.table(append(rows, append([]string{"", "all " + count(len(all)), ""}, converted(fits, func(f Fit) string { return fixed(1e4*f.RMSE, 2) })...)), 2)
}
