package dapm

import (
	"context"
	"math"

	"gonum.org/v1/gonum/mat"
)

// fitConstant is Appendix A.1.
func (m *model) fitConstant(ctx context.Context, fit *Fit) error {
	fitPrices := m.fitRegressions
	if m.opts.Method.isLikelihood() {
		fitPrices = m.fitLikelihood
	}
	if err := fitPrices(ctx, fit); err != nil {
		return err
	}
	var err error
	fit.VAR, err = m.varCoefficients()
	return err
}

// fitRegressions is OLS, QMLE or feasible GLS.
func (m *model) fitRegressions(ctx context.Context, fit *Fit) error {
	source := newConstantBetas(m.sample, m.dynamics.regressors(m.dynamics.lags, m.controlledLags()))
	m.source = source
	if m.opts.Method == QMLE {
		return m.fitQMLE(ctx, fit, source)
	}
	solved, err := m.solveConstant(ctx, fit, source, nil)
	if err != nil {
		return err
	}
	m.influences = m.newInfluences(source)
	if m.isPlain() && !m.opts.LaggedRisk {
		return m.addHomoskedastic(ctx, solved)
	}
	return nil
}

// isPlain reports whether the cross-section is that of the papers: balanced, with no correction and no weights of ours.
func (s *sample) isPlain() bool { return s.market.Balanced && !s.correcting && !s.hasWeights() }

// controlledLags is how many rows of the lags are among an asset's regressors. Over the whole sample û is orthogonal
// to every lag, so those that move the prices will do. Over part of it, the others must be held fixed too.
func (s *sample) controlledLags() int {
	wholeSample := s.isPlain() || s.market.Balanced && s.opts.Method == QMLE
	if wholeSample {
		return s.pricingRows()
	}
	return s.lagRows()
}

// solveConstant is step 3 of Appendix A.1, with its covariance. If prices are given, as Λ', it finds only the latter.
func (m *model) solveConstant(
	ctx context.Context, fit *Fit, source *constantBetas, given *mat.Dense,
) (solution, error) {
	section, err := m.crossSection(ctx, source)
	if err != nil {
		return solution{}, err
	}
	keep := ones(m.numPeriods())
	solve := func(raw *sums) (solution, error) {
		s, total, err := m.regressionSystem(raw, keep, 0)
		if err != nil {
			return solution{}, err
		}
		if given != nil {
			s.prices.Zero() // Appendix C has more rows
			s.prices.Copy(given)
		}
		scores := s.errorScores(total.betaOther, math.Inf(1))
		if m.opts.LogReturns {
			scores.Add(scores, total.jensen)
		}
		e, err := s.estimate(scores, s.throughVAR)
		return solution{estimate: e, system: s, total: total, keep: keep}, err
	}
	return m.solveAssets(ctx, fit, section, m.everyPeriod(), solve)
}

// crossSection returns the assets as the method weighs them. For the 2011 paper's feasible GLS that takes an OLS fit.
func (m *model) crossSection(ctx context.Context, source *constantBetas) (betaSource, error) {
	section := adjusted{sample: m.sample, source: source, dynamics: m.dynamics}
	if m.opts.Method != FGLS || m.hasWeights() {
		return m.weigh(ctx, section)
	}
	raw, err := m.sumAssets(ctx, section, m.everyPeriod())
	if err != nil {
		return nil, err
	}
	ols, _, err := m.regressionSystem(raw, ones(m.numPeriods()), 0)
	if err != nil {
		return nil, err
	}
	section.pilot = ols.fitted()
	section.pilot.Add(section.pilot, m.dynamics.shocks)
	return section, nil
}

// payoffs returns λ_t + û_t, given Λ'. An asset's return is its betas times these, and a pricing error.
func (m *model) payoffs(prices *mat.Dense) *mat.Dense {
	forecasters := m.dynamics.lags.Slice(0, m.forecastRows(), 0, m.numPeriods())
	var payoffs mat.Dense
	payoffs.Mul(prices.T(), forecasters)
	payoffs.Add(&payoffs, m.dynamics.shocks)
	return &payoffs
}
