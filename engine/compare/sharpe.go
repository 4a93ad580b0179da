package compare

import (
	"context"
	"fmt"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/apm/apm/engine"
	"github.com/apm/apm/engine/internal/infer"
	"github.com/apm/apm/engine/internal/portfolio"
	"github.com/apm/apm/engine/internal/work"
	"github.com/apm/apm/internal/list"
)

func (j *job) compareSharpeRatios(ctx context.Context) error {
	w := work.New(j.run.Backend)
	var assets *mat.Dense
	if j.arePortfolios() {
		assets, _, _ = j.loadReturns() // which are balanced
	}
	fits, series := make([]*Fit, len(j.traded)), make([][]float64, len(j.traded))
	for i, place := range j.traded {
		fit := j.newFit(place, Sharpe)
		factors := j.factors(w, fit.Model)
		squared, own, err := squaredSharpe(w, factors)
		if err != nil {
			return inModel(err, fit.Model)
		}
		names := []string{"squared_sharpe"}
		fit.Coefficients, fit.Covariance = infer.FromSeries(w, names, []float64{squared}, w.Row(own), fit.Lags)
		fit.Measure = fit.Coefficients[0]
		if assets != nil {
			fit.Tests = testAlphas(w, factors, assets)
		}
		fits[i], series[i] = fit, own
	}
	j.result.Fits = append(j.result.Fits, fits...)
	j.testSpans(w)
	if w.Err != nil {
		return w.Err
	}
	return j.testPairs(ctx, Sharpe, j.traded, func(w *work.Scratch, p *engine.Pair, a, b int) {
		p.Difference = fits[a].Measure.Estimate - fits[b].Measure.Estimate
		j.testSharpeRatios(w, p, floats.SubTo(w.Take(len(series[a])), series[a], series[b]))
	})
}

// squaredSharpe returns the estimate that has no bias for normal returns, and its series.
func squaredSharpe(w *work.Scratch, factors *mat.Dense) (squared float64, series []float64, err error) {
	k, periods := factors.Dims()
	if periods <= k+2 {
		return 0, nil, fmt.Errorf("%w: its Sharpe ratio takes %d periods", engine.ErrTooFewObservations, k+3)
	}
	means, centred := portfolio.Centre(factors)
	solved, err := w.Solve(w.Mul(centred, centred.T()), w.Column(means))
	if err != nil {
		return 0, nil, fmt.Errorf("%w: its factors are collinear (%w)", engine.ErrNotIdentified, err)
	}
	// w = ((T - K - 2)/T) Cov(f)⁻¹ mean(f), θ² = w'mean(f) - K/T, and with u = w'f̃ the series is 2u - u² + θ².
	weights := solved.RawMatrix().Data
	floats.Scale(float64(periods-k-2), weights)
	squared = floats.Dot(weights, means) - float64(k)/float64(periods)
	series = list.Map(portfolio.Combine(w, weights, centred), func(u float64) float64 { return 2*u - u*u + squared })
	return squared, series, nil
}

// testSharpeRatios first asks whether the factors that are not shared have any alphas on those that are.
// For nested models that is all.
func (j *job) testSharpeRatios(w *work.Scratch, p *engine.Pair, series []float64) {
	shared, onlyA, onlyB := list.Split(j.sample.Models[p.A], j.sample.Models[p.B])
	p.Tests = testAlphas(w, j.factors(w, shared), j.factors(w, slices.Concat(onlyA, onlyB)))
	if p.Tests == nil {
		leaveUntested(p)
		return
	}
	p.P = p.Tests[1].P
	if p.Nested {
		return
	}
	difference := infer.OneFromSeries(w, TestDifference, p.Difference, series, j.opts.Lags)
	p.SE = difference.SE
	p.Tests = append(p.Tests, infer.ZTest(difference))
	p.P = max(p.P, difference.P)
}

func (j *job) testSpans(w *work.Scratch) {
	for _, base := range j.traded {
		for _, other := range j.traded {
			own := j.sample.Models[base]
			further := list.Without(j.sample.Models[other], own)
			if len(further) == 0 {
				continue
			}
			if tests := testAlphas(w, j.factors(w, own), j.factors(w, further)); tests != nil {
				j.result.Spans = append(j.result.Spans, ModelSpan{Base: base, Other: other, Tests: tests})
			}
		}
	}
}
