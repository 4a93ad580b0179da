package twopass

import (
	"context"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/apm/apm/engine/internal/portfolio"
	"github.com/apm/apm/engine/internal/work"
)

// updateContinuously is CUE, from a point.
//
// No linear change of the moments moves its criterion, nor do moments that have parameters of their own. So it is also
// that of the N moments (R - γ₀)(1 - b'f̃), which have no betas. The betas and premia then come from the weights
// under which those moments hold.
func (b *balanced) updateContinuously(ctx context.Context, w *work.Scratch, from point) (point, float64, error) {
	returns := b.centredReturns()
	for i, mean := range b.means {
		floats.AddConst(mean, returns.RawRowView(i))
	}
	best, err := descend(ctx, b.toDiscount(from), func(at []float64) (level, error) {
		w.Reset()
		net := b.lessFixed(w, returns, at)
		discount := portfolio.Discount(w, b.premia(at), w.Rows(b.z, 1, b.k))
		moments := w.ScaleColumns(net, discount)
		mean := work.Apply(moments, b.everyPeriod())
		floats.Scale(1/float64(len(discount)), mean)
		l, longRun, err := b.weighMoments(w, moments, mean)
		if err != nil {
			return l, err
		}
		// Under these weights the moments' slopes give the exact gradient.
		weights := b.tiltedWeights(l.tilt)
		slopes := w.Matrix(b.x.Dims())
		slopes.Scale(floats.Dot(weights, discount), b.x)
		w.Check(w.Backend.Mul(w.Rows(slopes, b.first, b.k), w.ScaleColumns(w.Rows(b.z, 1, b.k), weights), net.T()))
		l.at = at
		return l, b.aim(w, &l, slopes, longRun, mean)
	})
	if err != nil {
		return point{}, 0, err
	}
	p, err := b.fromDiscount(w, returns, best)
	return p, best.value, err
}

func (b *balanced) tiltedWeights(tilt []float64) []float64 {
	weights := floats.SubTo(make([]float64, len(tilt)), b.everyPeriod(), tilt)
	floats.Scale(1/float64(len(tilt)), weights)
	return weights
}

// lessFixed returns the returns less what the constant and the characteristics explain.
func (b *balanced) lessFixed(w *work.Scratch, returns *mat.Dense, gamma []float64) *mat.Dense {
	fixed := slices.Clone(gamma)
	clear(b.premia(fixed))
	net := w.Matrix(returns.Dims())
	net.Copy(returns)
	for i, x := range portfolio.Combine(w, fixed, b.x) {
		floats.AddConst(-x, net.RawRowView(i))
	}
	return net
}

// toDiscount returns a point's Γ with b in the place of γ. If f̃ has the mean μ and a covariance of I,
// the SDF is 1 - λ'(f̃ - μ), up to its scale.
func (b *balanced) toDiscount(p point) []float64 {
	at := slices.Clone(p.gamma)
	lambda := b.premia(at)
	floats.Add(lambda, p.mu)
	floats.Scale(1/(1+floats.Dot(lambda, p.mu)), lambda)
	return at
}

// fromDiscount returns the point of CUE's best level.
func (b *balanced) fromDiscount(w *work.Scratch, returns *mat.Dense, best level) (point, error) {
	weights := b.tiltedWeights(best.tilt)
	weighted := w.ScaleColumns(b.z, weights)
	second := w.Mul(weighted, b.z.T())
	slopes := w.Matrix(1+b.k, len(b.Assets))
	if err := w.Backend.Solve(slopes, second, w.Mul(weighted, returns.T())); err != nil { // weights may be negative
		return point{}, b.notIdentified(false, err)
	}
	p := point{gamma: slices.Clone(best.at), x: mat.DenseCopyOf(b.x), mu: slices.Clone(second.RawRowView(0)[1:])}
	w.Rows(p.x, b.first, b.k).Copy(w.Rows(slopes, 1, b.k))

	// γ is minus the price of f̃: -E[m f̃]/E[m].
	prices := work.Apply(weighted, portfolio.Discount(w, b.premia(best.at), w.Rows(b.z, 1, b.k)))
	floats.ScaleTo(b.premia(p.gamma), -1/prices[0], prices[1:])
	return p, w.Err
}
