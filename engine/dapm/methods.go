package dapm

import (
	"cmp"
	"context"
	"fmt"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"
	"gonum.org/v1/gonum/stat"

	"github.com/apm/apm/engine"
	"github.com/apm/apm/engine/internal/prepare"
	"github.com/apm/apm/engine/internal/work"
	"github.com/apm/apm/panel"
)

// A MethodComparison is Tables 2 and 4 of the 2011 paper: the mean of |R - β'λ_t| for each asset, by several estimators.
type MethodComparison struct {
	// Benchmark names the factors of the static Fama-MacBeth model (section 3.3).
	Benchmark []string
	// Estimators are "fm", and then "ols", "fgls", "4fgls" and "lml", each first with constant prices and the suffix "_static".
	// Log returns have no "4fgls", and states that are not both priced and forecasting no "lml".
	Estimators []string
	// Assets names the rows of Errors, which has a column for each estimator. Mean is over the assets.
	Assets []string
	Errors *mat.Dense
	Mean   []float64
	// Warnings are those of the fits.
	Warnings []string
}

// CompareMethods compares estimators of constant betas on a balanced panel. With no benchmark it
// takes the risk factors. It ignores the options' Betas, Method, LaggedRisk and Restrictions.
func CompareMethods(ctx context.Context, returns, factors *panel.Panel, benchmark []string, opts Options) (*MethodComparison, error) {
	opts.Betas, opts.Method, opts.LaggedRisk, opts.Restrictions = Constant, OLS, false, nil
	s, err := newSample(returns, factors, opts, true)
	if err != nil {
		return nil, err
	}
	if len(s.Forecast) == 0 || !s.Balanced {
		return nil, fmt.Errorf("%w: the comparison of methods needs a forecaster and a balanced panel", engine.ErrOptions)
	}
	if len(benchmark) == 0 {
		benchmark = s.Risk
	}
	c, n := &MethodComparison{}, len(s.Periods)
	if c.Benchmark, err = prepare.Names(factors, benchmark); err != nil {
		return nil, err
	}
	if err := s.checkAssets(); err != nil {
		return nil, err
	}
	y := mat.NewDense(len(s.Assets), n, nil)
	for i := range s.Assets {
		s.Fill(y.RawRowView(i), i, 0)
		c.Assets = append(c.Assets, s.Name(i))
	}
	var columns []float64
	add := func(name string, expected func(i int) []float64) {
		for i := range c.Assets {
			columns = append(columns, floats.Distance(y.RawRowView(i), expected(i), 1)/float64(n))
		}
		c.Estimators, c.Mean = append(c.Estimators, name), append(c.Mean, stat.Mean(columns[len(columns)-len(c.Assets):], nil))
	}
	static, err := s.famaMacBeth(factors, c.Benchmark, y)
	if err != nil {
		return nil, err
	}
	add("fm", func(i int) []float64 { return slices.Repeat(static[i:i+1], n) })
	if err := c.addMethods(ctx, s, add); err != nil {
		return nil, err
	}
	c.Errors = mat.DenseCopyOf(mat.NewDense(len(c.Estimators), len(c.Assets), columns).T())
	return c, nil
}

func (c *MethodComparison) addMethods(ctx context.Context, s *sample, add func(string, func(int) []float64)) error {
	methods := []Method{OLS, FGLS, LML}
	if !s.allStatesDoBoth() || s.correct || s.Weights != engine.EqualWeights {
		methods = methods[:2]
	}
	for _, s.Method = range methods {
		var fourthSteps []func()
		for i, own := range []*sample{s.withoutForecasters(), s} {
			own.run = s.run.Again(own.passes() * own.Tasks())
			fit, err := own.fit(ctx)
			if err != nil {
				return fmt.Errorf("%v: %w", s.Method, err)
			}
			exposures, err := fit.Exposures(ctx)
			if err != nil {
				return err
			}
			expected := func(betas func(Exposure) []engine.Coefficient) func(int) []float64 {
				return func(i int) []float64 {
					path := slices.Repeat([]float64{-exposures[i].Jensen}, len(fit.Periods))
					for k, beta := range betas(exposures[i]) {
						floats.AddScaled(path, beta.Estimate, fit.Prices[k].Price)
					}
					return path
				}
			}
			name := s.Method.String() + []string{"_static", ""}[i]
			add(name, expected(func(e Exposure) []engine.Coefficient { return e.Betas }))
			if s.Method == FGLS && !s.LogReturns {
				fourthSteps = append(fourthSteps, func() { add("4"+name, expected(func(e Exposure) []engine.Coefficient { return e.FourthStep })) })
			}
			c.Warnings = append(c.Warnings, fit.Warnings...)
		}
		for _, add := range fourthSteps {
			add()
		}
	}
	return nil
}

// famaMacBeth returns each asset's expected return in the static model, β'λ less any Jensen term.
func (s *sample) famaMacBeth(factors *panel.Panel, names []string, y *mat.Dense) ([]float64, error) {
	w, f := work.New(s.run.Backend), mat.NewDense(len(s.Periods), len(names), nil)
	err := factors.Fill(f, s.Periods, names)
	if err == nil {
		_, err = prepare.CheckCollinear(s.run, f, names, s.Periods)
	}
	if err != nil {
		return nil, err
	}
	x := mat.DenseCopyOf(f.T())
	for j := range names {
		floats.AddConst(-stat.Mean(x.RawRowView(j), nil), x.RawRowView(j))
	}
	means, jensen := make([]float64, len(s.Assets)), make([]float64, len(s.Assets))
	for i := range means {
		mean, variance := stat.PopMeanVariance(y.RawRowView(i), nil)
		jensen[i] = work.Indicator(s.LogReturns) * variance / 2
		means[i] = mean + jensen[i]
	}
	betas, singular := w.Solve(w.Mul(x, x.T()), w.Mul(x, y.T()))
	prices, err := w.Solve(w.Mul(betas, betas.T()), w.Column(work.Apply(betas, means)))
	if err = cmp.Or(singular, err, w.Err); err != nil {
		return nil, fmt.Errorf("%w: the betas on the benchmark's factors do not tell their premia apart (%w)", engine.ErrNotIdentified, err)
	}
	return floats.SubTo(means, w.Mul(prices.T(), betas).RawRowView(0), jensen), nil
}
