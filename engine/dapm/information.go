package dapm

import (
	"fmt"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/apm/apm/blas"
	"github.com/apm/apm/engine"
	"github.com/apm/apm/engine/internal/work"
)

// information is the information matrix of Theorems 4, 5 and 7 with each asset's own β and σ² solved out, which is
// its Schur complement and takes time linear in N. What is left are the changes Δ in Λ - Ψ, lag by lag, and for log
// returns those in Σv. They move an asset's gaps by Δ'β - β'(dΣv)β/2 e₀, which is a regression with weights (σ²S)⁻¹.
type information struct {
	*unrestricted
	// features has β, and for log returns minus halfSquares. Parameter j multiplies feature at[j] % rows, in the gap at[j] / rows.
	features *mat.Dense
	at       []int
	spreads  *mat.Dense
	inverse  *mat.Dense
}

func (u *unrestricted) featuresOf(w *work.Scratch, betas *mat.Dense) *mat.Dense {
	if !u.LogReturns {
		return betas
	}
	return work.Stack(betas, work.Scaled(-1, halfSquares(w, betas)))
}

func (u *unrestricted) newInformation(p *point, weights []float64) (*information, error) {
	w, n := u.w, len(weights)
	in := &information{unrestricted: u, features: u.featuresOf(w, p.betas), spreads: u.spreads(p)}
	rows := in.features.RawMatrix().Rows
	for j := range u.lags * u.k {
		in.at = append(in.at, j/u.k*rows+j%u.k)
	}
	in.at = append(in.at, work.Count(rows)[u.k:]...)

	solved, precisions := w.ZeroMatrix(u.lags*u.lags, n), w.Matrix(blas.Packed(u.lags, 0), n)
	for a := range u.lags {
		solved.SetRow(a*u.lags+a, weights)
	}
	w.SolveBatch(solved, in.spreads) // which are at least the identity
	for j := range u.lags * u.lags {
		precisions.SetRow(blas.Packed(j/u.lags, j%u.lags), solved.RawRowView(j))
	}
	all := w.Matrix(u.lags*rows, u.lags*rows)
	w.Check(w.Backend.KronSum(all, precisions, w.Squares(in.features)))
	reduced := work.Pick(all, in.at, in.at)
	// The VAR itself speaks of Σv, and of Ψ where no price of risk can offset it.
	for j := u.f * u.k; j < len(in.at); j++ {
		reduced.Set(j, j, reduced.At(j, j)+1)
	}
	var err error
	if in.inverse, err = w.Inverse(reduced); err != nil {
		return nil, u.notIdentified(err)
	}
	return in, nil
}

// linearised is one step of Corollary 1 or 2 from the OLS estimate. It also returns the change in Ψ, on the basis.
func (u *unrestricted) linearised() (next *point, psi *mat.Dense, err error) {
	p, err := u.pilot()
	if err != nil {
		return nil, nil, err
	}
	weights, err := u.weights(p)
	if err != nil {
		return nil, nil, err
	}
	in, err := u.newInformation(p, weights)
	if err != nil {
		return nil, nil, err
	}
	// At the pilot, the score is that of the gaps alone, and of σ², which leaves out the mean error.
	w, gaps, rows := u.w, u.gaps(p), in.features.RawMatrix().Rows
	excess := floats.MulTo(make([]float64, len(weights)), gaps.RawRowView(0), gaps.RawRowView(0))
	floats.AddScaled(gaps.RawRowView(0), 0.5*work.Indicator(u.LogReturns), excess)
	weighted := w.ScaleColumns(gaps, weights)
	w.SolveBatch(weighted, in.spreads)
	step, change := work.Apply(in.inverse, work.Elements(w.Mul(weighted, in.features.T()).RawMatrix().Data, in.at)), w.ZeroMatrix(u.lags, rows)
	for j, x := range step {
		change.RawMatrix().Data[in.at[j]] = x
	}
	// What the step leaves of an asset's gaps goes to its own parameters.
	gaps.Sub(gaps, w.Mul(change, in.features))
	w.SolveBatch(gaps, in.spreads)
	next = &point{work.Sum(p.betas, w.Mul(p.prices, gaps)), p.prices, p.variances, p.root}
	psi = work.Scaled(-1, mat.DenseCopyOf(w.View(change, 0, 0, u.lags, u.k).T()))
	next.prices.Sub(next.prices, psi)
	w.View(psi, 0, 0, u.k, u.f).Zero()
	next.prices.Add(next.prices, psi)
	if !u.LogReturns {
		return next, psi, w.Err
	}
	next.betas.Sub(next.betas, w.ScaleColumns(p.betas, gaps.RawRowView(0)))
	for i, gap := range gaps.RawRowView(0) {
		next.variances[i] += excess[i] - next.variances[i]*gap
	}
	variance := work.Build(u.k, u.k, func(a, b int) float64 {
		return work.Indicator(a == b) + step[u.lags*u.k+blas.Packed(a, b)]*math.Sqrt(1+work.Indicator(a == b))
	})
	if err := next.rescale(w, variance); err != nil || !(slices.Min(next.variances) > 0) {
		return nil, nil, fmt.Errorf("%w: the step of linearised ML makes a variance negative, as when the model is far from the data; use feasible GLS", engine.ErrNotIdentified)
	}
	return next, psi, w.Err
}

// rescale restates a point whose shocks have some other variance than the identity.
func (p *point) rescale(w *work.Scratch, variance *mat.Dense) error {
	root, inverse, err := work.Roots(variance)
	if err == nil {
		p.betas, p.prices, p.root = w.Mul(root.T(), p.betas), w.Mul(inverse, p.prices), w.Mul(p.root, root)
	}
	return err
}

// ofBetas returns the covariance of an asset's betas, and theirs with vec Λ, both on the basis and times T.
func (in *information) ofBetas(w *work.Scratch, p *point, i int) (covariance, cross *mat.Dense) {
	beta := w.Column(mat.Col(nil, i, p.betas))
	l, features := mat.DenseCopyOf(p.prices), in.featuresOf(w, beta).RawMatrix().Data
	if in.LogReturns {
		l.SetCol(0, floats.SubTo(w.Take(in.k), mat.Col(nil, 0, l), beta.RawMatrix().Data))
	}
	spread := work.Sum(work.Identity(in.lags), w.Mul(l.T(), l))
	spread.Set(0, 0, spread.At(0, 0)+0.5*p.variances[i]*work.Indicator(in.LogReturns))
	gain, err := w.Solve(spread, l.T())
	w.Check(err)
	effect := work.Build(in.k, len(in.at), func(a, j int) float64 { return -gain.At(in.at[j]/len(features), a) * features[in.at[j]%len(features)] })
	own := work.Scaled(p.variances[i], work.Sum(work.Identity(in.k), work.Scaled(-1, w.Mul(l, gain))))
	return work.Sum(own, w.Sandwich(effect, in.inverse)), w.Mul(effect, w.View(in.inverse, 0, 0, len(in.at), in.f*in.k))
}
