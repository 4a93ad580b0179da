package dapm

import (
	"context"
	"errors"
	"slices"
	"strings"

	"gonum.org/v1/gonum/mat"

	"github.com/apm/apm/blas"
	"github.com/apm/apm/engine"
	"github.com/apm/apm/engine/internal/infer"
	"github.com/apm/apm/engine/internal/work"
)

// periodsPerAsset is what a joint test of betas needs. It has a degree of
// freedom for each asset, and an N x N covariance that T periods must estimate.
const periodsPerAsset, maxTestedAssets = 4, 500

// testList collects tests, and warns of one whose covariance is singular.
type testList struct {
	tests    []engine.Test
	warnings *[]string
}

func (l *testList) add(w *work.Scratch, test engine.Test, err error) {
	if errors.Is(err, blas.ErrSingular) {
		*l.warnings = append(*l.warnings, "the test "+test.Name+" is left out: its covariance is singular")
	} else if w.Check(err); err == nil {
		l.tests = append(l.tests, test)
	}
}

func (m *model) tests(ctx context.Context, warnings *[]string) ([]engine.Test, error) {
	w, list, k := work.New(m.run.Backend), testList{warnings: warnings}, len(m.risk)
	wald := func(name string, covariance *mat.Dense, first, step, count int) {
		at := func(i int) int { return first + i*step }
		test, err := infer.Wald(w.Backend, name, work.Build(count, 1, func(i, _ int) float64 { return m.prices.theta[at(i)] }).RawMatrix().Data,
			work.Build(count, count, func(i, j int) float64 { return covariance.At(at(i), at(j)) }))
		list.add(w, test, err)
	}
	if f := len(m.Forecast); f > 0 {
		wald(TestTimeVariation, m.prices.covariance, k, 1, f*k)
		for i, name := range m.Risk {
			wald(TestTimeVariationOf+name, m.prices.covariance, k+i, k, f)
		}
		for i := 0; i < k && m.prices.kinds[Homoskedastic] != nil && m.prices.kinds[Robust] != nil; i++ {
			wald(TestTimeVariationHomoskedasticOf+m.Risk[i], m.prices.kinds[Homoskedastic], k+i, k, f)
		}
	}
	if m.influences != nil && len(m.Assets) <= min(len(m.Periods)/periodsPerAsset, maxTestedAssets) {
		w.Check(m.betaTests(ctx, w, &list))
	}
	return list.tests, w.Err
}

// betaTests are those of Table 1.
func (m *model) betaTests(ctx context.Context, w *work.Scratch, list *testList) error {
	in, k, n := m.influences, len(m.risk), len(m.Periods)
	betas, scores := make([][]float64, k), make([][]float64, k)
	var ols, residuals []float64
	var exact []string
	for i, own := 0, work.New(m.run.Backend); i < len(m.Assets); i++ {
		own.Reset()
		if r := in.regress(own, i); r != nil && r.isExact() {
			exact = append(exact, m.Name(i))
		} else if r != nil {
			s := in.own(own, r)
			for j := range k {
				betas[j], scores[j] = append(betas[j], s.beta[j]), append(scores[j], s.scores.RawRowView(j)...)
			}
			ols, residuals = append(ols, r.beta()...), append(residuals, r.residuals...)
		}
		if err := errors.Join(own.Err, ctx.Err()); err != nil {
			return err
		}
	}
	if exact != nil {
		*list.warnings = append(*list.warnings, "the tests of the betas leave out the assets that the states fit exactly: "+strings.Join(exact, ", "))
	}
	assets := len(betas[0])
	if assets == 0 {
		return nil
	}
	for j, name := range m.Risk {
		each := mat.NewDense(assets, n, scores[j])
		test, err := infer.Wald(w.Backend, TestBetasOn+name, betas[j], w.Mul(each, each.T()))
		list.add(w, test, err)
	}
	if m.Balanced {
		statistic, err := m.likelihoodRatio(w, mat.NewDense(assets, k, slices.Clip(ols)), mat.NewDense(assets, n, residuals))
		list.add(w, infer.ChiSquared(TestBetasLR, statistic, assets*k), err)
	}
	return nil
}

// likelihoodRatio is T log det(I + B'(EE')⁻¹B UU'), the gain in likelihood from the shocks.
func (m *model) likelihoodRatio(w *work.Scratch, betas, residuals *mat.Dense) (float64, error) {
	weighted, err := w.Solve(w.Mul(residuals, residuals.T()), betas)
	gain := w.Mul(w.Mul(betas.T(), weighted), w.Mul(m.states.shocks, m.states.shocks.T()))
	for j := range m.risk {
		gain.Set(j, j, gain.At(j, j)+1)
	}
	logDet, _ := mat.LogDet(gain)
	return float64(len(m.Periods)) * logDet, err
}
