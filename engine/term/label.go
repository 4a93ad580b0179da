package term

import (
	"cmp"
	"fmt"
	"math"
	"math/cmplx"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/apm/apm/engine"
	"github.com/apm/apm/engine/internal/infer"
	"github.com/apm/apm/engine/internal/work"
	"github.com/apm/apm/panel"
)

func (p *procedure) label(yields *panel.Panel) (fit *Fit, err error) {
	c := p.third
	fit = &Fit{
		Model: p.Name, Factors: p.stateNames(), Parameters: slices.Clone(c.parameters), Tests: slices.Concat(p.tests, p.final.tests),
		Backend: p.run.Info(), Lags: c.lags, Periods: p.periods, Paths: c.paths(), Sample: yields.Describe(p.periods[0], p.periods[len(p.periods)-1]),
		Details: Details{Iterations: p.first.iterations, Shared: p.Shared, YieldWeight: p.weight, Persistence: c.persistence, Correlation: p.correlation},
	}
	if fit.Sample.Periods = len(p.periods); p.Shared > 0 {
		fit.Details.Iterations += c.iterations
		fit.Details.Visible = p.directions.RawMatrix().Rows - p.own()
	}
	var observedNoise *mat.Dense
	fit.VAR, observedNoise = p.final.law.unpack(p.final.lawAt)
	fit.Step1, _ = p.first.coefficients(nil, estimate{})
	fit.Coefficients, fit.Covariance = c.coefficients(p.final, p.finalDynamic)
	fit.Step2 = labelled(p.second.names, p.dynamic, nil)
	if p.Shared > 0 {
		fit.Step2 = append(fit.Step2, labelled(p.Parameters[p.own():], p.shared, p.second.names)...)
	}
	if math.IsNaN(fit.Covariance.Trace()) {
		return nil, fmt.Errorf("%w: a standard error is not finite", engine.ErrNotIdentified)
	}
	if fit.Premia, err = c.premia(fit.VAR); err == nil {
		err = c.compare(fit, yields)
	}
	if err == nil && p.Kalman {
		fit.Kalman, err = c.kalman(fit.VAR, observedNoise)
	}
	fit.Warnings = slices.Concat(p.warnings, p.final.warnings, p.check(fit),
		infer.NegativeVariances(fit.Coefficients, fit.Step1, fit.Step2))
	return fit, cmp.Or(err, c.w.Err)
}

// labelled leaves out the estimates with no name, and those whose names are taken.
func labelled(names []string, e estimate, taken []string) (coefficients []engine.Coefficient) {
	for j, name := range names {
		if name != "" && !slices.Contains(taken, name) {
			coefficients = append(coefficients, infer.Normal(name, e.values[j], e.covariance.At(j, j)))
		}
	}
	return coefficients
}

// coefficients returns what the model reports, σ, and the parameters of any dynamics that those do not cover.
func (c *crossSection) coefficients(d *dynamics, dynamic estimate) ([]engine.Coefficient, *mat.SymDense) {
	n, spread := len(c.parameters), c.spread()
	all, scales := estimate{values: slices.Concat(c.parameters, []float64{spread.Estimate}, dynamic.values)}, append(slices.Clone(c.Scales), spread.Estimate)
	all.covariance = c.w.ZeroMatrix(len(all.values), len(all.values))
	all.covariance.Copy(c.estimate.covariance)
	if all.covariance.Set(n, n, spread.SE*spread.SE); d != nil {
		scales = append(scales, d.scales...)
		c.w.View(all.covariance, n+1, n+1, len(d.scales), len(d.scales)).Copy(dynamic.covariance)
	}
	report := func(x []float64) []Value {
		var v *VAR
		if d != nil && c.Dynamics == Autoregression {
			v, _ = d.law.unpack(x[n+1:])
		}
		values := append(c.Report(x[:n], v), Value{spread.Name, x[n]})
		for j := 0; d != nil && j < len(d.names); j++ {
			if name := d.names[j]; name != "" && !slices.Contains(c.Parameters, name) {
				values = append(values, Value{name, x[n+1+j]})
			}
		}
		return values
	}
	// A ratio such as r∞ bends within a ten-thousandth of its denominator's scale, if that is near zero.
	for j := range scales {
		scales[j] = max(min(scales[j], math.Abs(all.values[j])), 1e-4*scales[j])
	}
	shown := all.transformed(c.w, func(x []float64) (values []float64) {
		for _, v := range report(x) {
			values = append(values, v.Value)
		}
		return values
	}, scales)
	var coefficients []engine.Coefficient
	var kept []int
	for j, v := range report(all.values) {
		if !math.IsNaN(v.Value) && !math.IsInf(v.Value, 0) { // as κ is not, for a negative slope
			coefficients, kept = append(coefficients, infer.Normal(v.Name, v.Value, shown.covariance.At(j, j))), append(kept, j)
		}
	}
	return coefficients, mat.NewSymDense(len(kept), work.Pick(shown.covariance, kept, kept).RawMatrix().Data)
}

// compare sets the fitted yields and their errors.
func (c *crossSection) compare(fit *Fit, yields *panel.Panel) (err error) {
	calendar, fitted := yields.Periods(), make([]float64, len(c.yields))
	series, all := make([]panel.Series, yields.Len()), make([]Maturity, yields.Len())
	for i := range series {
		own := yields.Series(i)
		series[i], all[i].Name = panel.Series{Name: own.Name, Start: own.Start, Values: slices.Repeat([]float64{math.NaN()}, len(own.Values))}, own.Name
	}
	for t, period := range c.periods {
		at, _ := yields.Position(period)
		c.curve(fitted[c.starts[t]:c.starts[t+1]], nil, c.states.RawRowView(t), c.at[c.starts[t]:c.starts[t+1]])
		for j := c.starts[t]; j < c.starts[t+1]; j++ {
			s, m, v := series[c.series[j]], &all[c.series[j]], c.yields[j]-fitted[j]
			s.Values[at-s.Start] = fitted[j]
			m.Months, m.Observations, m.Bias, m.RMSE = math.Round(12e9*c.Maturities[c.at[j]])/1e9, m.Observations+1, m.Bias+v, m.RMSE+v*v
			m.Mean += c.yields[j]
		}
	}
	for _, m := range all {
		if n := float64(m.Observations); n > 0 {
			m.Mean, m.Bias, m.RMSE = m.Mean/n, m.Bias/n, math.Sqrt(m.RMSE/n)
			fit.Maturities = append(fit.Maturities, m)
		}
	}
	slices.SortStableFunc(fit.Maturities, func(a, b Maturity) int { return cmp.Compare(a.Months, b.Months) })
	fit.RMSE = floats.Distance(c.yields, fitted, 2) / math.Sqrt(float64(len(fitted)))
	fit.Fitted, err = panel.New(calendar, series)
	return err
}

// check warns of an estimate that the model's own theory excludes, or all but.
func (p *procedure) check(fit *Fit) (warnings []string) {
	for _, j := range slices.Compact(slices.Sorted(slices.Values(slices.Concat(p.first.binding, p.third.binding)))) {
		if limit := p.Limits[j]; slices.Contains(p.third.binding, j) || len(limit.Weights) > p.own() {
			warnings = append(warnings, limit.Warning)
		}
	}
	var eigen mat.Eigen
	if eigen.Factorize(fit.VAR.Slopes, mat.EigenNone) && slices.ContainsFunc(eigen.Values(nil), func(x complex128) bool { return cmplx.Abs(x) >= 1 }) {
		warnings = append(warnings, "the factors' VAR is not stationary, so expected short rates and term premia mean little at long horizons")
	}
	if p.Check != nil {
		warnings = append(warnings, p.Check(fit)...)
	}
	return warnings
}
