package dapm

import (
	"cmp"
	"context"
	"fmt"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/apm/apm/engine"
	"github.com/apm/apm/engine/internal/prepare"
	"github.com/apm/apm/engine/internal/work"
	"github.com/apm/apm/panel"
)

// A Comparison is Table 3: the mean of (R - β'(λ + û))² under six estimators, over the returns that all of them price.
type Comparison struct {
	// Fits have, in order: kernel and constant betas with moving prices of risk, the
	// same with constant prices, Ferson-Harvey and Fama-MacBeth.
	Fits []*Fit
	// Assets names the rows of MSE, which has a column for each fit.
	Assets []string
	MSE    *mat.Dense
	// Mean is each fit's mean over the assets, and Ratio the mean of its MSE over that of the first.
	Mean, Ratio []float64
	// Observations counts the returns that were compared.
	Observations int
}

// Compare fits the six estimators on one sample. It ignores the options' Betas, Method, LaggedRisk and Restrictions.
func Compare(ctx context.Context, returns, factors *panel.Panel, opts Options) (*Comparison, error) {
	if len(opts.Forecast) == 0 {
		return nil, fmt.Errorf("%w: the comparison needs a forecaster", engine.ErrOptions)
	}
	opts.LaggedRisk, opts.Restrictions = false, nil
	var samples []*sample
	for _, e := range []struct {
		betas  Betas
		method Method
		static bool
	}{{Kernel, OLS, false}, {Constant, OLS, false}, {Kernel, OLS, true}, {Constant, OLS, true}, {Rolling, FersonHarvey, false}, {Rolling, FamaMacBeth, true}} {
		if opts.Betas, opts.Method = e.betas, e.method; e.betas == Rolling {
			opts.MinObs = min(opts.MinObs, cmp.Or(opts.Window, DefaultWindow))
		}
		s, err := newSample(returns, factors, opts, true)
		if err != nil {
			return nil, err
		}
		if e.static {
			s = s.withoutForecasters()
		}
		samples = append(samples, s)
		s.run = samples[0].run
		s.run.Expect(s.passes() * s.Tasks())
	}
	samples[0].run.Expect(samples[0].Tasks())
	c := new(Comparison)
	for _, s := range samples {
		fit, err := s.fit(ctx)
		if err != nil {
			return nil, fmt.Errorf("%v betas: %w", s.Betas, err)
		}
		c.Fits = append(c.Fits, fit)
	}
	if err := c.measure(ctx); err != nil {
		return nil, err
	}
	return c, nil
}

func (c *Comparison) measure(ctx context.Context) error {
	first, n := c.Fits[0].model, len(c.Fits[0].Periods)
	payoffs := make([]*mat.Dense, len(c.Fits))
	for j, fit := range c.Fits {
		payoffs[j] = fit.model.payoffs(fit.model.prices.prices(len(fit.Risk)))
	}
	errs, counts := make([][]float64, len(first.Assets)), make([]int, len(first.Assets))
	err := first.EachAsset(ctx, first.run, func(w *work.Scratch, _, i int) {
		a := first.Assets[i]
		common, squares := make([]float64, a.End-a.Start), mat.NewDense(len(c.Fits), a.End-a.Start, nil)
		for t := max(a.Start, *first.Trim); t < min(a.End, n-*first.Trim); t++ {
			common[t-a.Start] = 1
		}
		for j, fit := range c.Fits {
			fit.model.squaredErrors(w, a, payoffs[j], squares.RawRowView(j), common)
		}
		counts[i] = int(floats.Sum(common))
		for j := 0; counts[i] > 0 && j < len(c.Fits); j++ {
			errs[i] = append(errs[i], floats.Dot(squares.RawRowView(j), common)/float64(counts[i]))
		}
	})
	if err != nil {
		return err
	}
	c.Mean, c.Ratio = make([]float64, len(c.Fits)), make([]float64, len(c.Fits))
	ratios := 0.0
	for i, row := range errs {
		if row == nil {
			continue
		}
		c.Assets, c.Observations = append(c.Assets, first.Name(i)), c.Observations+counts[i]
		floats.Add(c.Mean, row)
		if row[0] > 0 {
			floats.AddScaled(c.Ratio, 1/row[0], row)
			ratios++
		}
	}
	if ratios == 0 {
		return fmt.Errorf("%w: no return is priced by all six estimators", engine.ErrTooFewObservations)
	}
	c.MSE = mat.NewDense(len(c.Assets), len(c.Fits), slices.Concat(errs...))
	floats.Scale(1/float64(len(c.Assets)), c.Mean)
	floats.Scale(1/ratios, c.Ratio)
	return nil
}

// squaredErrors fills squares over the life of a, and clears common where this model prices no return.
func (m *model) squaredErrors(w *work.Scratch, a prepare.Asset, payoffs *mat.Dense, squares, common []float64) {
	var b *assetBetas
	if i, found := slices.BinarySearchFunc(m.Assets, a, func(x, y prepare.Asset) int { return x.Series - y.Series }); found {
		b = m.finalBetas(w, i)
	}
	if b == nil {
		clear(common)
		return
	}
	shift := b.start - a.Start
	clear(common[:shift])
	floats.Mul(common[shift:], b.used)
	for t, fitted := range w.Dots(b.beta, w.View(payoffs, 0, b.start, len(m.risk), len(b.used))) {
		squares[shift+t] = (b.y[t] - fitted) * (b.y[t] - fitted)
	}
}
