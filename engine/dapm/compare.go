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
	samples, err := comparedSamples(returns, factors, opts)
	if err != nil {
		return nil, err
	}
	// They report their progress as one run, which ends with a pass to measure the errors.
	run := samples[0].run
	defer run.Finish()
	for _, s := range samples {
		s.run = run
		run.Expect(s.mostTasks())
	}
	run.Expect(samples[0].market.Tasks())

	c := new(Comparison)
	for _, s := range samples {
		fit, err := s.fit(ctx)
		if err != nil {
			return nil, fmt.Errorf("%v betas: %w", s.opts.Betas, err)
		}
		c.Fits = append(c.Fits, fit)
	}
	assets, err := c.measure(ctx)
	if err != nil {
		return nil, err
	}
	if err := c.summarise(assets); err != nil {
		return nil, err
	}
	return c, nil
}

// comparedSamples returns one for each estimator, in the order of [Comparison.Fits].
func comparedSamples(returns, factors *panel.Panel, opts Options) ([]*sample, error) {
	estimators := []struct {
		betas          Betas
		method         Method
		constantPrices bool
	}{
		{betas: Kernel, method: OLS},
		{betas: Constant, method: OLS},
		{betas: Kernel, method: OLS, constantPrices: true},
		{betas: Constant, method: OLS, constantPrices: true},
		{betas: Rolling, method: FersonHarvey},
		{betas: Rolling, method: FamaMacBeth, constantPrices: true},
	}
	opts.LaggedRisk = false
	opts.Restrictions = nil
	var samples []*sample
	for _, e := range estimators {
		own := opts
		own.Betas = e.betas
		own.Method = e.method
		if e.betas == Rolling {
			window := cmp.Or(opts.Window, DefaultWindow)
			own.MinObs = min(opts.MinObs, window)
		}
		s, err := newSample(returns, factors, own, withLags)
		if err != nil {
			return nil, err
		}
		if e.constantPrices {
			s = s.withoutForecasters()
		}
		samples = append(samples, s)
	}
	return samples, nil
}

// assetErrors are one asset's mean squared errors under each fit, over the count of its returns that all of them price.
type assetErrors struct {
	count int
	mse   []float64
}

// measure is a pass over the assets of the first fit.
func (c *Comparison) measure(ctx context.Context) ([]assetErrors, error) {
	payoffs := make([]*mat.Dense, len(c.Fits))
	for j, fit := range c.Fits {
		payoffs[j] = fit.model.payoffs(fit.model.prices())
	}
	first := c.Fits[0].model
	untrimmed := first.untrimmedPeriods()
	assets := make([]assetErrors, first.numAssets())
	err := first.market.EachAsset(ctx, first.run, func(w *work.Scratch, _, i int) {
		a := first.market.Assets[i]
		// These two must outlast the scratch space, which each model takes back.
		common := make([]float64, a.End-a.Start)
		squares := mat.NewDense(len(c.Fits), a.End-a.Start, nil)
		for t := max(a.Start, untrimmed.first); t < min(a.End, untrimmed.end); t++ {
			common[t-a.Start] = 1
		}
		for j, fit := range c.Fits {
			fit.model.squaredErrors(w, a, payoffs[j], squares.RawRowView(j), common)
		}
		count := floats.Sum(common)
		if count == 0 {
			return
		}
		mse := make([]float64, len(c.Fits))
		for j := range mse {
			mse[j] = floats.Dot(squares.RawRowView(j), common) / count
		}
		assets[i] = assetErrors{count: int(count), mse: mse}
	})
	return assets, err
}

// squaredErrors fills squares over the life of a, and clears common where this model prices no return.
func (m *model) squaredErrors(w *work.Scratch, a prepare.Asset, payoffs *mat.Dense, squares, common []float64) {
	bySeries := func(x, y prepare.Asset) int { return x.Series - y.Series }
	var b *assetBetas
	if i, found := slices.BinarySearchFunc(m.market.Assets, a, bySeries); found {
		b = m.finalBetas(w, i)
	}
	if b == nil {
		clear(common)
		return
	}
	shift := b.start - a.Start
	clear(common[:shift])
	floats.Mul(common[shift:], b.used)
	for t, fitted := range b.times(w, payoffs) {
		pricingError := b.y[t] - fitted
		squares[shift+t] = pricingError * pricingError
	}
}

// summarise sets all but the fits, from the assets that have any errors.
func (c *Comparison) summarise(assets []assetErrors) error {
	market := &c.Fits[0].model.market
	c.Mean = make([]float64, len(c.Fits))
	c.Ratio = make([]float64, len(c.Fits))
	var table []float64
	ratios := 0.0
	for i, own := range assets {
		if own.count == 0 {
			continue
		}
		c.Assets = append(c.Assets, market.Name(i))
		c.Observations += own.count
		table = append(table, own.mse...)
		floats.Add(c.Mean, own.mse)
		if own.mse[0] > 0 {
			floats.AddScaled(c.Ratio, 1/own.mse[0], own.mse)
			ratios++
		}
	}
	if ratios == 0 {
		return fmt.Errorf("%w: no return is priced by all six estimators", engine.ErrTooFewObservations)
	}
	c.MSE = mat.NewDense(len(c.Assets), len(c.Fits), table)
	floats.Scale(1/float64(len(c.Assets)), c.Mean)
	floats.Scale(1/ratios, c.Ratio)
	return nil
}
