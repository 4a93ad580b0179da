package dapm

import (
	"context"
	"errors"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/apm/apm/blas"
	"github.com/apm/apm/engine/dapm/internal/likelihood"
	"github.com/apm/apm/engine/internal/work"
	"github.com/apm/apm/internal/bigmem"
)

// fitLikelihood is the 2011 paper's linearised or exact ML, to which it adds a robust variance.
func (m *model) fitLikelihood(ctx context.Context, fit *Fit) error {
	regressions, err := m.regressAll(ctx, m.lagRows())
	if err != nil {
		return err
	}
	var ml *likelihood.Fit
	if m.opts.Method == LML {
		ml, err = regressions.Linearised()
	} else {
		ml, err = regressions.Exact(ctx, m.returnMatrix())
	}
	if err != nil {
		return m.explain(err)
	}
	m.likelihood = ml
	m.source = givenBetas{sample: m.sample, values: ml.Betas}

	// The robust variance is that of GLS with these betas and weights, which in large samples is the same estimator.
	w := work.New(m.run.Backend)
	total, err := m.likelihoodSums(ctx, w, regressions)
	if err != nil {
		return err
	}
	keep := ones(m.numPeriods())
	m.reportUse(fit, total, keep)
	s, err := m.solveReturns(w, total, keep, 0)
	if err != nil {
		return err
	}
	s.prices.Copy(ml.Prices)
	m.estimate, err = s.estimate(s.errorScores(total.betaOther, math.Inf(1)), s.throughVAR)
	if err != nil {
		return err
	}
	m.estimate.addKind(w, Homoskedastic, ml.PriceCovariance)
	if m.opts.LogReturns { // where the two estimators are not the same
		m.estimate.covariance = m.estimate.kinds[Homoskedastic]
		delete(m.estimate.kinds, Robust)
	}
	return w.Err
}

// regressAll is a pass over a balanced panel, which regresses each asset on the shocks and so many rows of the lags.
func (m *model) regressAll(ctx context.Context, lags int) (*likelihood.Regressions, error) {
	n := m.numPeriods()
	design := likelihood.Design{
		Lags:        m.dynamics.lags.Slice(0, lags, 0, n).(*mat.Dense),
		Centred:     m.dynamics.centred.Slice(0, lags, 0, n).(*mat.Dense),
		Forecasters: m.forecastRows(),
		Shocks:      m.dynamics.shocks,
		LogReturns:  m.opts.LogReturns,
	}
	regressions, err := likelihood.NewRegressions(m.run.Backend, design, m.numAssets())
	if err != nil {
		return nil, m.explain(err)
	}
	err = m.market.EachAsset(ctx, m.run, func(w *work.Scratch, _, i int) {
		returns := w.Take(n)
		m.market.Fill(returns, i, 0)
		regressions.Add(i, returns)
	})
	return regressions, err
}

// explain puts an error from package likelihood in the terms of the sample.
func (s *sample) explain(err error) error {
	if exact, ok := errors.AsType[*likelihood.ExactFitError](err); ok {
		return s.noVariance(exact.Asset)
	}
	if unidentified, ok := errors.AsType[*likelihood.UnidentifiedError](err); ok {
		return s.notIdentified(unidentified.Err)
	}
	return err
}

// returnMatrix returns a balanced panel's excess returns, with a row for each asset.
func (s *sample) returnMatrix() *mat.Dense {
	assets := s.numAssets()
	n := s.numPeriods()
	returns := mat.NewDense(assets, n, bigmem.Floats(assets*n))
	for i := range assets {
		s.market.Fill(returns.RawRowView(i), i, 0)
	}
	return returns
}

// likelihoodSums returns the sums of the cross-section for GLS: BΣe⁻¹ times the betas, the returns, and the
// residuals of the unrestricted regressions.
func (m *model) likelihoodSums(ctx context.Context, w *work.Scratch, r *likelihood.Regressions) (*sums, error) {
	k := m.numRisks()
	n := m.numPeriods()
	weighted := m.likelihood.WeightedBetas
	total := newSums(k, 0, 0, n)
	if err := m.addPortfolioReturns(ctx, total.betaY, weighted); err != nil {
		return nil, err
	}
	total.betaOther.Sub(total.betaY, r.Fitted(w, weighted))

	squares := w.Mul(weighted, m.likelihood.Betas.T())
	for row := range k {
		for col := range row + 1 {
			everyPeriod := slices.Repeat([]float64{squares.At(row, col)}, n)
			total.betaBeta.SetRow(blas.Packed(row, col), everyPeriod)
		}
	}
	total.tally.assets = m.numAssets()
	floats.AddConst(float64(m.numAssets()), total.count)
	return total, nil
}

// addPortfolioReturns is a pass over a balanced panel. It adds to dst the returns of some portfolios, each a row of
// weights on the assets.
func (s *sample) addPortfolioReturns(ctx context.Context, dst, portfolios *mat.Dense) error {
	const assetsAtOnce = 16
	rows, n := dst.Dims()
	chunks := make([]*mat.Dense, s.market.Tasks())
	err := s.market.EachChunk(ctx, s.run, func(w *work.Scratch, task, first, end int) error {
		chunks[task] = mat.NewDense(rows, n, nil)
		for from := first; from < end; from += assetsAtOnce {
			w.Reset()
			count := min(assetsAtOnce, end-from)
			returns := w.Matrix(count, n)
			for j := range count {
				s.market.Fill(returns.RawRowView(j), from+j, 0)
			}
			w.AddMul(chunks[task], 0, 0, w.View(portfolios, 0, from, rows, count), returns)
		}
		return nil
	})
	if err != nil {
		return err
	}
	for _, chunk := range chunks {
		dst.Add(dst, chunk)
	}
	return nil
}

// givenBetas is the betaSource of a likelihood, which only the paths need.
type givenBetas struct {
	*sample
	values *mat.Dense // a column for each asset
}

func (g givenBetas) betas(w *work.Scratch, i int) *assetBetas {
	life := g.market.Life(w, i, 0, g.numPeriods())
	beta := w.View(g.values, 0, i, g.numRisks(), 1)
	return &assetBetas{beta: w.Mul(beta, w.Row(life.Seen)), used: life.Seen, y: life.Y}
}
