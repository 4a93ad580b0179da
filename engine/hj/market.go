package hj

import (
	"fmt"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/apm/apm/engine"
	"github.com/apm/apm/engine/internal/infer"
	"github.com/apm/apm/engine/internal/portfolio"
	"github.com/apm/apm/engine/internal/prepare"
	"github.com/apm/apm/engine/internal/work"
	"github.com/apm/apm/panel"
)

// A market is the payoffs that all the models price.
type market struct {
	opts      Options
	sample    *prepare.Sample
	described panel.Sample
	run       *prepare.Run
	warnings  []string

	names   []string
	payoffs *mat.Dense
	prices  []float64
	// white has the payoffs times the inverse root of their second moments, centred first if they are excess returns.
	// Their target is likewise the prices, or the mean excess returns.
	white  *mat.Dense
	target []float64
}

func newMarket(returns, factors *panel.Panel, models [][]string, opts Options) (m *market, err error) {
	opts.Excess = opts.Excess || returns.Excess()
	m = &market{opts: opts}
	needsRate := opts.Gross == opts.Excess || opts.PriceRiskFree
	request := prepare.Request{Models: models, RiskFree: opts.RiskFree, Rate: prepare.RateToSubtract(!needsRate)}
	m.sample, err = prepare.NewSample(returns, factors, request, opts.From, opts.To)
	if err != nil {
		return nil, err
	}
	if err := infer.CheckLags(opts.Lags, len(m.sample.Periods)); err != nil {
		return nil, err
	}
	m.run, err = prepare.NewRun(opts.Engine, 0)
	if err != nil {
		return nil, err
	}
	if err := m.load(); err != nil {
		return nil, err
	}
	return m, m.whiten(work.New(m.run.Backend))
}

// load sets the payoffs and their prices.
func (m *market) load() error {
	less, warnings, err := m.sample.Market()
	if err != nil {
		return err
	}
	rate := less.Rate()
	asGiven := prepare.NewMarket(m.sample.Returns, m.sample.Periods, make([]float64, len(rate)))
	m.described = asGiven.Described
	m.payoffs, m.names, err = portfolio.Load(&asGiven)
	if err != nil {
		return err
	}
	zeroCost, err := prepare.Names(m.sample.Returns, m.opts.ZeroCost)
	if err != nil {
		return err
	}
	m.prices = make([]float64, len(m.names))
	for i, name := range m.names {
		if slices.Contains(zeroCost, name) {
			continue
		}
		m.prices[i] = work.Indicator(m.opts.Gross)
		floats.AddConst(m.prices[i], m.payoffs.RawRowView(i))
		floats.AddScaled(m.payoffs.RawRowView(i), m.prices[i]-work.Indicator(!m.opts.Excess), rate)
	}
	if m.opts.PriceRiskFree {
		gross := work.Build(1, len(rate), func(_, t int) float64 { return 1 + rate[t] })
		m.payoffs = work.Stack(m.payoffs, gross)
		m.names = append(m.names, m.sample.UsedRate)
		m.prices = append(m.prices, 1)
	}
	if m.opts.Gross && floats.Max(m.prices) == 0 {
		return fmt.Errorf("%w: every asset has a price of zero, which an SDF of zero would give", engine.ErrOptions)
	}
	mismatches := m.sample.CheckMatch(slices.Concat(m.sample.Models...), m.sample.UsedRate)
	crowded := portfolio.CrowdedWarning(len(m.names), len(rate), "the test of a zero distance rejects")
	m.warnings = slices.Concat(m.run.Warnings(), m.sample.Warnings, warnings, mismatches, crowded)
	return nil
}

func (m *market) whiten(w *work.Scratch) error {
	target, series := m.prices, m.payoffs
	if !m.opts.Gross {
		target, series = portfolio.Centre(m.payoffs)
	}
	whitener, err := portfolio.Whitener(w, series, m.names)
	if err != nil {
		return err
	}
	m.white = w.Mul(whitener, series)
	m.target = work.Apply(whitener, target)
	return w.Err
}
