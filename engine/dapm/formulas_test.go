package dapm_test

import (
	"gonum.org/v1/gonum/mat"

	"github.com/apm/apm/engine"
	"github.com/apm/apm/engine/dapm"
	. "github.com/apm/apm/internal/testkit/plain"
)

// This file has the slow, literal formulas that the tests of several estimators share.

// localGain returns (Σ w z z')⁻¹ Z W at period t, for regressors in the given periods.
func localGain(z *mat.Dense, periods []int, t int, h float64) *mat.Dense {
	weights := make([]float64, len(periods))
	for s, at := range periods {
		weights[s] = gaussian(at-t, h)
	}
	rows, _ := z.Dims()
	weighted := Build(rows, len(periods), func(i, s int) float64 { return z.At(i, s) * weights[s] })
	return Mul(Inv(Mul(weighted, z.T())), weighted)
}

// kernelWeights is a diagonal matrix of those around a period, which sum to one.
func kernelWeights(n, at int, h float64) *mat.Dense {
	weights := Build(n, n, func(s, r int) float64 { return Indicator(s == r) * gaussian(s-at, h) })
	return Scale(1/weights.Trace(), weights)
}

// smootherOf returns the matrix that takes values to their local fits, and the degrees of freedom that it leaves.
func smootherOf(z *mat.Dense, periods []int, h float64) (hat *mat.Dense, freedom float64) {
	hat = mat.NewDense(len(periods), len(periods), nil)
	for s, at := range periods {
		hat.SetRow(s, Flat(Mul(z.ColView(s).T(), localGain(z, periods, at, h))))
	}
	return hat, float64(len(periods)) - 2*hat.Trace() + Mul(hat.T(), hat).Trace()
}

// moments are B'B, B'R and B'e or, for rolling betas, B'α.
type moments struct {
	bb, br, be *mat.Dense
	// jensen is the period's effect on Σ F̃ ⊗ B'R through the Jensen terms. Nil is zero.
	jensen *mat.Dense
}

// momentsOf returns those of one return, with its residual or intercept.
func momentsOf(beta *mat.Dense, r, e float64) moments {
	return moments{bb: outer(beta), br: Scale(r, beta), be: Scale(e, beta)}
}

func (m moments) addScaled(c float64, other moments) {
	m.bb.Add(m.bb, Scale(c, other.bb))
	m.br.Add(m.br, Scale(c, other.br))
	m.be.Add(m.be, Scale(c, other.be))
	if other.jensen != nil {
		m.jensen.Add(m.jensen, Scale(c, other.jensen))
	}
}

func zeroMoments() moments {
	m := momentsOf(mat.NewDense(2, 1, nil), 0, 0)
	m.jensen = mat.NewDense(6, 1, nil)
	return m
}

// A term is one return's moments, with what the correction takes from each.
type term struct {
	at, asset  int
	precision  float64
	raw, noise moments
}

func weighsByPrecision(opts dapm.Options) bool {
	return opts.Weights == engine.PrecisionWeights || opts.Method == dapm.FGLS
}

// sumTerms returns each period's corrected sums, for weights with a mean of one, or else a sum of one.
// Sizes are those of so many periods earlier.
func sumTerms(d data, terms []term, opts dapm.Options, lag int, unitSum bool) []moments {
	masses := make([]float64, d.t)
	counts := make([]float64, d.t)
	weights := make([]float64, len(terms))
	for j, term := range terms {
		weights[j] = 1
		if weighsByPrecision(opts) {
			weights[j] = term.precision
		}
		if opts.Weights == engine.SizeWeights { // the panel has one period more than the sample
			weights[j] *= opts.Sizes.Series(term.asset).At(max(term.at-lag, d.seen(term.asset, 0, d.t)[0]))
		}
		if weights[j] > 0 {
			masses[term.at] += weights[j]
			counts[term.at]++
		}
	}
	sums := make([]moments, d.t)
	for at := range sums {
		sums[at] = zeroMoments()
	}
	for j, term := range terms {
		if weight := weights[j] / masses[term.at]; weight > 0 {
			if !unitSum {
				weight *= counts[term.at]
			}
			sums[term.at].addScaled(weight, term.raw)
			sums[term.at].addScaled(-weight, term.noise)
		}
	}
	return sums
}

// solveSums is equation 24, and returns Λ and the inverse of its left-hand side.
func solveSums(f, u *mat.Dense, sums []moments) (prices, inverse *mat.Dense) {
	rows, _ := f.Dims()
	normal := mat.NewDense(2*rows, 2*rows, nil)
	target := mat.NewDense(2*rows, 1, nil)
	for at, sum := range sums {
		normal = Add(normal, Kron(outer(f.ColView(at)), sum.bb))
		target = Add(target, Kron(f.ColView(at), Sub(sum.br, Mul(sum.bb, u.ColView(at)))))
	}
	inverse = Inv(normal)
	return mat.DenseCopyOf(mat.NewDense(rows, 2, Flat(Mul(inverse, target))).T()), inverse
}

// errorScore is one period's effect through the pricing errors, given its B'e. Means are at the bandwidth h.
func errorScore(f, u, prices, be *mat.Dense, at int, h float64) *mat.Dense {
	_, n := f.Dims()
	local := kernelWeights(n, at, h)
	onBetas := Mul(f, local, Mul(prices, f).T(), Inv(Mul(u, local, u.T())), u.ColView(at))
	return Kron(Sub(f.ColView(at), onBetas), be)
}

// plainErrors returns the standard errors of Λ, given each period's effect through the pricing errors, and the weight
// of its shocks.
func plainErrors(u, inverse *mat.Dense, scores, weights []*mat.Dense) []float64 {
	size, _ := inverse.Dims()
	shocks := Scale(1/float64(len(scores)), outer(u))
	middle := mat.NewDense(size, size, nil)
	for at, score := range scores {
		middle = Add(middle, Add(outer(score), Mul(weights[at], shocks, weights[at].T())))
	}
	return Flat(mat.NewDense(size/2, 2, roots(Mul(inverse, middle, inverse))).T())
}

// throughVAR turns weights on u - û into weights on u, by projecting them on the lags.
func throughVAR(lags *mat.Dense, weights []*mat.Dense) (projected []*mat.Dense) {
	hat := Mul(lags.T(), Inv(Mul(lags, lags.T())), lags)
	for at := range weights {
		projected = append(projected, Scale(0, weights[0]))
		for s, weight := range weights {
			projected[at].Add(projected[at], Scale(hat.At(s, at), weight))
		}
	}
	return projected
}
