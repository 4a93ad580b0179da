package sorts

import (
	"fmt"
	"math"
	"slices"
	"strings"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/apm/apm/engine"
	"github.com/apm/apm/engine/internal/infer"
	"github.com/apm/apm/engine/internal/prepare"
	"github.com/apm/apm/engine/internal/work"
	"github.com/apm/apm/internal/list"
	"github.com/apm/apm/panel"
)

// describe returns what the fits of all models share, and the portfolios' excess returns in rows.
func (s *sorter) describe() (*Fit, *mat.Dense, error) {
	fit := &Fit{
		Timings:    s.Timings(),
		Shares:     s.shares,
		Dependent:  s.opts.Dependent,
		Referenced: s.reference != nil,
		Rebalance:  s.rebalance,
		Month:      s.month,
		Weights:    s.opts.Weights,
		RiskFree:   s.RiskFree,
		Sample:     s.Described,
		Backend:    s.Run.Info(),
		Warnings:   s.Warnings,
	}
	held := list.Keep(work.Count(len(s.Periods)), func(t int) bool { return s.holdings[t] != nil })
	if len(held) < 2 {
		names := list.Map(fit.Timings, func(t engine.Timing) string { return t.Name })
		return nil, nil, fmt.Errorf("%w: %s a stock for each group, with a return and an earlier %s",
			engine.ErrTooFewObservations, prepare.Plural(len(held), "period has", "periods have"),
			strings.Join(names, " and "))
	}
	first, end := held[0], held[len(held)-1]+1
	excess := mat.NewDense(s.groups+len(s.shares), end-first, nil)
	for group := range s.groups {
		fit.Portfolios = append(fit.Portfolios, s.describeGroup(fit, excess.RawRowView(group), group, first))
	}
	for key, timing := range fit.Timings {
		s.spread(excess, key)
		fit.Portfolios = append(fit.Portfolios, Portfolio{Name: timing.Name + "_spread"})
	}
	for _, count := range s.Returns.Counts()[s.Offset():][first:end] {
		fit.Incomplete += count
	}
	fit.Incomplete -= fit.Observations
	return fit, excess, s.keepReturns(fit, excess, first)
}

// describeGroup sets its excess returns from a period on, and counts them in the fit.
func (s *sorter) describeGroup(fit *Fit, excess []float64, group, first int) Portfolio {
	p := Portfolio{Values: make([]float64, len(s.shares))}
	var parts []string
	for key, place := range s.places(group) {
		parts = append(parts, fmt.Sprint(s.Columns[key].Name, "_", place+1))
	}
	p.Name = strings.Join(parts, "_")
	var periods, sorts float64
	for t := range excess {
		excess[t] = math.NaN()
		if s.holdings[first+t] == nil || s.holdings[first+t][group].count == 0 {
			continue
		}
		h := s.holdings[first+t][group]
		excess[t] = h.earned / h.weight
		fit.Observations += h.count
		p.Assets += float64(h.count)
		periods++
		if h.isSorted {
			floats.AddScaled(p.Values, 1/float64(h.count), h.values[:len(p.Values)])
			sorts++
		}
	}
	p.Assets /= max(periods, 1)
	floats.Scale(1/sorts, p.Values)
	return p
}

// places returns a group's on each key, from zero.
func (s *sorter) places(group int) []int {
	if len(s.shares) == 1 {
		return []int{group}
	}
	across := 1 + len(s.shares[1])
	return []int{group / across, group % across}
}

// spread sets a key's row, which follows those of the groups.
func (s *sorter) spread(excess *mat.Dense, key int) {
	highest := len(s.shares[key])
	weight := float64(highest+1) / float64(s.groups)
	dst := excess.RawRowView(s.groups + key)
	for group := range s.groups {
		switch s.places(group)[key] {
		case highest:
			floats.AddScaled(dst, weight, excess.RawRowView(group))
		case 0:
			floats.AddScaled(dst, -weight, excess.RawRowView(group))
		}
	}
}

// keepReturns makes the fit's panel. It refuses a spread with no returns, and warns of groups that are ever empty.
func (s *sorter) keepReturns(fit *Fit, excess *mat.Dense, first int) (err error) {
	rows, periods := excess.Dims()
	_, counts, scores := infer.Means(excess)
	series := make([]panel.Series, rows)
	var thin []string
	for row := range series {
		p := &fit.Portfolios[row]
		p.Periods = counts[row]
		n := float64(p.Periods)
		p.Volatility = floats.Norm(scores.RawRowView(row), 2) * n / math.Sqrt(n-1)
		series[row] = panel.Series{Name: p.Name, Values: slices.Clone(excess.RawRowView(row))}
		switch {
		case row >= s.groups && p.Periods < 2:
			return fmt.Errorf("%w: %s has no returns, since some of its groups are always empty, as where many "+
				"stocks have one value; use fewer groups", engine.ErrTooFewObservations, p.Name)
		case row >= s.groups:
			continue
		case p.Periods < periods:
			thin = append(thin, fmt.Sprintf("%s (%d)", p.Name, periods-p.Periods))
		}
		floats.Add(series[row].Values, s.Rate()[first:][:periods])
	}
	if thin != nil {
		fit.Warnings = append(fit.Warnings, fmt.Sprintf("these portfolios have no stock, and so no return, in so many "+
			"of the %d periods: %.300s", periods, strings.Join(thin, ", ")))
	}
	fit.Returns, err = panel.New(s.Periods[first:][:periods], series)
	if err == nil && (s.opts.Excess || s.Returns.Excess()) {
		fit.Returns = fit.Returns.AsExcess()
	}
	return err
}

// measure completes a copy of the shared fit with the means, and the alphas on a model.
func (s *sorter) measure(fit Fit, excess *mat.Dense, factors *panel.Panel, model []string) (_ *Fit, err error) {
	w := work.New(s.Run.Backend)
	periods := fit.Returns.Periods()
	fit.Lags, fit.LagRule = infer.ChooseLags(s.opts.Lags, len(periods))
	if err := infer.CheckLags(fit.Lags, len(periods)); err != nil {
		return nil, err
	}
	fit.Portfolios = slices.Clone(fit.Portfolios)
	fit.Warnings = slices.Clone(fit.Warnings)
	names := fit.Returns.Names()
	estimates, counts, scores := infer.Means(excess)
	if len(model) > 0 {
		z, err := s.regressors(&fit, factors, model)
		if err != nil {
			return nil, err
		}
		alphaScores := mat.NewDense(len(names), len(periods), nil)
		for row := range fit.Portfolios {
			r := infer.Regress(w, z, excess.RawRowView(row))
			fit.Portfolios[row].Betas = slices.Clone(r.Coefficients[1:])
			estimates = append(estimates, r.Coefficients[0])
			counts = append(counts, r.Freedom)
			alphaScores.SetRow(row, r.Scores.RawRowView(0))
		}
		names = append(names, list.Prefixed("alpha:", names)...)
		scores = work.Stack(scores, alphaScores)
	}
	fit.Coefficients, fit.Covariance = infer.FromScores(w, names, estimates, counts, scores, fit.Lags)
	s.test(w, &fit, estimates)
	return &fit, w.Err
}

// regressors returns a row of ones above the model's factors, and sets the fit's names for them.
func (s *sorter) regressors(fit *Fit, factors *panel.Panel, model []string) (z *mat.Dense, err error) {
	fit.Model, err = prepare.Names(factors, model)
	if err != nil {
		return nil, err
	}
	periods := fit.Returns.Periods()
	values := mat.NewDense(len(periods), len(model), nil)
	if err := factors.Fill(values, periods, fit.Model); err != nil {
		return nil, err
	}
	warnings, err := prepare.CheckCollinear(s.Run, values, fit.Model, periods)
	fit.Warnings = append(fit.Warnings, warnings...)
	return infer.WithConstant(values), err
}

// test adds those whose covariance can be inverted, and has some periods for each of its rows.
func (s *sorter) test(w *work.Scratch, fit *Fit, estimates []float64) {
	const periodsEach = 10
	if len(fit.Returns.Periods()) < periodsEach*s.groups {
		return
	}
	add := func(name string, restrictions *mat.Dense) {
		values := work.Apply(restrictions, estimates)
		test, err := infer.Wald(s.Run, name, values, w.Sandwich(restrictions, mat.DenseCopyOf(fit.Covariance)))
		if err == nil && !math.IsNaN(test.Statistic) {
			fit.Tests = append(fit.Tests, test)
		}
	}
	if slices.ContainsFunc(estimates, math.IsNaN) {
		return
	}
	add(TestMeans, work.Build(s.groups-1, len(estimates), func(i, j int) float64 {
		return work.Indicator(j == i+1) - work.Indicator(j == 0)
	}))
	if fit.Model != nil {
		add(TestAlphas, work.Build(s.groups, len(estimates), func(i, j int) float64 {
			return work.Indicator(j == len(fit.Portfolios)+i)
		}))
	}
}
