package dapm

import (
	"context"
	"errors"
	"slices"

	"gonum.org/v1/gonum/mat"

	"github.com/apm/apm/blas"
	"github.com/apm/apm/engine"
	"github.com/apm/apm/engine/internal/infer"
)

// periodsPerAsset is what a joint test of betas needs. It has a degree of
// freedom for each asset, and an N x N covariance that T periods must estimate.
const periodsPerAsset, maxTestedAssets = 4, 500

// testList collects tests, and warns of one whose covariance is singular.
type testList struct {
	tests    []engine.Test
	warnings *[]string
}

func (l *testList) add(w *scratch, test engine.Test, err error) {
	if errors.Is(err, blas.ErrSingular) {
		*l.warnings = append(*l.warnings, "the test "+test.Name+" is left out: its covariance is singular")
	} else if w.check(err); err == nil {
		l.tests = append(l.tests, test)
	}
}

func (m *model) tests(ctx context.Context, warnings *[]string) ([]engine.Test, error) {
	w, list, k := newScratch(m.run), testList{warnings: warnings}, len(m.risk)
	wald := func(name string, first, step, count int) {
		at := func(i int) int { return first + i*step }
		test, err := infer.Wald(w.backend, name, build(count, 1, func(i, _ int) float64 { return m.prices.theta[at(i)] }).RawMatrix().Data,
			build(count, count, func(i, j int) float64 { return m.prices.covariance.At(at(i), at(j)) }))
		list.add(w, test, err)
	}
	if f := len(m.Forecast); f > 0 {
		wald("time_variation", k, 1, f*k)
		for i, name := range m.Risk {
			wald("time_variation:"+name, k+i, k, f)
		}
	}
	if m.Betas == Constant && len(m.assets) <= min(len(m.periods)/periodsPerAsset, maxTestedAssets) {
		w.check(m.betaTests(ctx, w, &list))
	}
	return list.tests, w.err
}

// betaTests are those of Table 1.
func (m *model) betaTests(ctx context.Context, w *scratch, list *testList) error {
	in, k, n := m.newInfluences(), len(m.risk), len(m.periods)
	betas, scores := make([][]float64, k), make([][]float64, k)
	var ols, residuals []float64
	for i, own := 0, newScratch(m.run); i < len(m.assets); i++ {
		own.reset()
		if r := in.regress(own, i); r != nil {
			s := in.own(own, r)
			for j := range k {
				betas[j], scores[j] = append(betas[j], s.beta[j]), append(scores[j], s.scores.RawRowView(j)...)
			}
			ols, residuals = append(ols, r.beta()...), append(residuals, r.residuals...)
		}
		if err := errors.Join(own.err, ctx.Err()); err != nil {
			return err
		}
	}
	assets := len(betas[0])
	for j, name := range m.Risk {
		each := mat.NewDense(assets, n, scores[j])
		test, err := infer.Wald(w.backend, "betas:"+name, betas[j], w.mul(each, each.T()))
		list.add(w, test, err)
	}
	if m.balanced {
		statistic, err := m.likelihoodRatio(w, mat.NewDense(assets, k, slices.Clip(ols)), mat.NewDense(assets, n, residuals))
		list.add(w, infer.ChiSquared("betas_lr", statistic, assets*k), err)
	}
	return nil
}

// likelihoodRatio is T log det(I + B'(EE')⁻¹B UU'), the gain in likelihood from the shocks.
func (m *model) likelihoodRatio(w *scratch, betas, residuals *mat.Dense) (float64, error) {
	weighted, err := w.solve(w.mul(residuals, residuals.T()), betas)
	gain := w.mul(w.mul(betas.T(), weighted), w.mul(m.states.shocks, m.states.shocks.T()))
	for j := range m.risk {
		gain.Set(j, j, gain.At(j, j)+1)
	}
	logDet, _ := mat.LogDet(gain)
	return float64(len(m.periods)) * logDet, err
}
