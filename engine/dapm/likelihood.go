package dapm

import (
	"context"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/apm/apm/blas"
	"github.com/apm/apm/engine/internal/work"
)

// likelihood is a fit by linearised or exact ML. It is a betaSource, for the paths.
type likelihood struct {
	*information
	estimate *point
	psi      *mat.Dense // the change from OLS, on the basis
	units    *mat.Dense // the betas in the states' units
}

func (m *model) fitLikelihood(ctx context.Context, fit *Fit) error {
	u, err := m.newUnrestricted(ctx, 1+len(m.names))
	if err != nil {
		return err
	}
	l := new(likelihood)
	weighted, err := l.find(ctx, u)
	if err != nil {
		return err
	}
	w, p, n := u.w, l.estimate, float64(len(m.Periods))
	l.units = w.Mul(p.betaUnits(w), p.betas)
	m.betas, m.likelihood = l, l

	// The robust variance is that of GLS with these betas and weights, to which the estimate is equivalent in large samples.
	total, err := l.sum(ctx, w.Mul(p.betaUnits(w), weighted))
	if err != nil {
		return err
	}
	keep := slices.Repeat([]float64{1}, len(m.Periods))
	corrected{sums: total}.report(fit, keep)
	s, err := m.solveReturns(w, corrected{sums: total}, keep, 0)
	if err != nil {
		return err
	}
	s.prices.Copy(u.unitPrices(p))
	if m.prices, err = s.estimate(s.errorScores(total.betaOther, math.Inf(1)), s.throughVAR); err != nil {
		return err
	}
	// The VAR's share, Υ⁻¹ ⊗ Σv, comes at the OLS Σv, and must be moved to the estimate's.
	size, atOLS := u.f*u.k, u.toUnits(&point{root: u.shockRoot})
	covariance := w.Sandwich(u.toUnits(p), work.Sum(work.Identity(size), w.View(l.inverse, 0, 0, size, size)))
	covariance.Sub(covariance, w.Mul(atOLS, atOLS.T()))
	m.prices.add(w, Homoskedastic, work.Scaled(1/n, covariance))
	if m.LogReturns { // where the two are not equivalent
		m.prices.covariance = m.prices.kinds[Homoskedastic]
		delete(m.prices.kinds, Robust)
	}
	return w.Err
}

// find sets the estimate and the information there, and returns BΣe⁻¹.
func (l *likelihood) find(ctx context.Context, u *unrestricted) (weighted *mat.Dense, err error) {
	if u.Method == LML {
		var weights []float64
		if l.estimate, l.psi, err = u.linearised(); err == nil {
			weights, err = u.weights(l.estimate)
		}
		if err != nil {
			return nil, err
		}
		l.information, err = u.newInformation(l.estimate, weights)
		return u.w.ScaleColumns(l.estimate.betas, weights), err
	}
	if l.estimate, l.psi, weighted, err = u.exactML(ctx); err != nil {
		return nil, err
	}
	// The information depends on the assets only through BΣe⁻¹B', so K independent ones can stand in for them.
	root, _, err := work.Roots(u.w.Mul(weighted, l.estimate.betas.T()))
	if err != nil {
		return nil, u.notIdentified(err)
	}
	ones := slices.Repeat([]float64{1}, u.k)
	l.information, err = u.newInformation(&point{betas: root, prices: l.estimate.prices, variances: ones}, ones)
	return weighted, err
}

// sum returns the sums of the cross-section, for the betas as they are weighted and the residuals of the unrestricted regressions.
func (l *likelihood) sum(ctx context.Context, weighted *mat.Dense) (*sums, error) {
	w, n := l.w, len(l.Periods)
	total, chunks := newSums(l.k, 0, 0, n), make([]*mat.Dense, l.Tasks())
	err := l.EachChunk(ctx, l.run, func(w *work.Scratch, task, first, end int) error {
		const batch = 16
		for chunks[task] = mat.NewDense(l.k, n, nil); first < end; first += batch {
			w.Reset()
			returns := w.Matrix(min(batch, end-first), n)
			for i := range min(batch, end-first) {
				l.Fill(returns.RawRowView(i), first+i, 0)
			}
			w.AddMul(chunks[task], 0, 0, w.View(weighted, 0, first, l.k, min(batch, end-first)), returns)
		}
		return nil
	})
	if err != nil {
		return nil, err
	}
	for _, chunk := range chunks {
		total.betaY.Add(total.betaY, chunk)
	}
	total.betaOther.Sub(total.betaY, w.Mul(w.Mul(weighted, l.coefficients.T()), l.basis))
	squares := w.Mul(weighted, l.units.T())
	for j := range l.k * l.k {
		total.betaBeta.SetRow(blas.Packed(j/l.k, j%l.k), slices.Repeat([]float64{squares.At(j/l.k, j%l.k)}, n))
	}
	total.assets = len(l.Assets)
	floats.AddConst(float64(total.assets), total.count)
	return total, nil
}

func (l *likelihood) betas(w *work.Scratch, i int) *assetBetas {
	life := l.Life(w, i, 0, len(l.Periods))
	return &assetBetas{beta: w.Mul(w.View(l.units, 0, i, l.k, 1), w.Row(life.Seen)), used: life.Seen, y: life.Y}
}

// exposure returns asset i's betas with the paper's variances.
func (l *likelihood) exposure(w *work.Scratch, i int) uncertain {
	covariance, cross := l.ofBetas(w, l.estimate, i)
	units, scale := l.estimate.betaUnits(w), 1/float64(len(l.Periods))
	cross = w.Mul(w.Mul(units, cross), w.Mul(l.prices.withMean, l.toUnits(l.estimate)).T())
	return uncertain{mat.Col(nil, i, l.units), work.Scaled(scale, w.Sandwich(units, covariance)), work.Scaled(scale, cross), l.prices.kinds[Homoskedastic]}
}
