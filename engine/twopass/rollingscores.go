package twopass

import (
	"context"
	"math"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/apm/apm/blas"
	"github.com/apm/apm/engine/internal/local"
	"github.com/apm/apm/engine/internal/work"
)

// firstPassScores returns what each period's residuals add to the premia's error, through the betas of the windows
// that have them. With the bread H, a window's Z'Z = A and the slopes g = (0, γ), a stock's residual e_s adds
//
//	-Σ_t H_t w_t x_t (g'A_t⁻¹ z_s) e_s / T        for the T periods t whose windows have s.
//
// The betas x_t have e_s in them too, and the correction takes that square out again; see [rolling.addCorrection].
// It also describes each asset.
func (e *rolling) firstPassScores(
	ctx context.Context, s *sections, solved *rollingSolution, assets []Asset, unsized []int,
) (*mat.Dense, error) {
	q, p := len(solved.premia), e.Order()
	periods := len(e.Calendar)
	breads := mat.NewDense(blas.Packed(q, 0), periods, nil) // over the sum of the weights, and T
	for t, bread := range solved.breads {
		for i := range q {
			for j := range i + 1 {
				breads.Set(blas.Packed(i, j), t, bread.At(i, j)/s.weights[t]/float64(len(solved.used)))
			}
		}
	}
	return e.Regression.SumOverAssets(ctx, e.Run, q, periods, func(w *work.Scratch, sums *mat.Dense, i int) {
		h := e.hold(w, i)
		n := len(h.weights)
		own := w.View(breads, 0, h.First+1, blas.Packed(q, 0), n)
		assets[i] = e.describe(h, own.RawRowView(0), solved.premia)
		assets[i].Name = e.Regression.Name(i)
		unsized[i] = h.unsized

		pulls := w.MulBatch(own, w.ScaleColumns(h.x, h.weights))
		slopes := w.ZeroMatrix(p, n)
		for k, premium := range solved.premia[e.constants:] {
			floats.AddConst(premium, slopes.RawRowView(1+k))
		}
		w.SolveBatch(slopes, w.View(h.Gram(w), 0, 0, blas.Packed(p, 0), n))
		ahead := local.WindowSums(w, w.KronColumns(pulls, slopes), 0, e.opts.Window-1)
		shocks := w.ScaleColumns(w.View(h.Regressors(w), 0, 0, p, n), h.residuals[:n])
		for j := range q {
			floats.Sub(sums.RawRowView(j)[h.First:][:n], w.Dots(w.Rows(ahead, j*p, p), shocks))
		}
		if solved.share > 0 {
			e.addCorrection(w, w.View(sums, 0, h.First, q, n), h, own, slopes, solved.share)
		}
	})
}

// addCorrection adds what each return's variance v_s adds through the correction. With a_ts for the betas' rows
// of A_t⁻¹ z_s, that is Σ_t H_t w_t a_ts (g'A_t⁻¹ z_s) v_s / T. The slopes are A⁻¹g.
func (e *rolling) addCorrection(w *work.Scratch, dst *mat.Dense, h holder, breads, slopes *mat.Dense, share float64) {
	q, n := dst.Dims()
	p := e.Order()
	z := w.View(h.Regressors(w), 0, 0, p, n)
	squares := w.ScaleColumns(w.KronColumns(z, z), h.variances[:n])
	weights := floats.MulTo(w.Take(n), h.weights, h.scales)
	for j := range q {
		mark := w.Mark()
		pulls := w.ZeroMatrix(p, n) // A⁻¹ times row j of H, on the betas
		for k := range p - 1 {
			i := e.constants + k
			w.AddProducts(pulls.RawRowView(1+k), weights, breads.RawRowView(blas.Packed(max(i, j), min(i, j))))
		}
		w.SolveBatch(pulls, w.View(h.Gram(w), 0, 0, blas.Packed(p, 0), n))
		ahead := local.WindowSums(w, w.KronColumns(pulls, slopes), 0, e.opts.Window-1)
		floats.AddScaled(dst.RawRowView(j), share, w.Dots(ahead, squares))
		w.Release(mark)
	}
}

// describe averages over the regressions that a stock is in, which are those with a bread.
func (e *rolling) describe(h holder, breads, premia []float64) Asset {
	a := Asset{Betas: make([]float64, e.Design.Factors)}
	for t, weight := range h.weights {
		if weight == 0 || breads[t] == 0 {
			continue
		}
		a.Observations++
		a.Mean += h.returns[t]
		a.Alpha += h.Coefficients.At(0, t)
		for k := range a.Betas {
			a.Betas[k] += h.Coefficients.At(1+k, t)
		}
	}
	n := math.Max(float64(a.Observations), 1)
	a.Mean /= n
	a.Alpha /= n
	floats.Scale(1/n, a.Betas)
	a.PricingError = a.Mean - floats.Dot(a.Betas, premia[e.constants:]) - float64(e.constants)*premia[0]
	return a
}
