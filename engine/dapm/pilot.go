package dapm

import (
	"math"

	gonumblas "gonum.org/v1/gonum/blas"
	"gonum.org/v1/gonum/blas/blas64"
	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/lapack/gonum"
	"gonum.org/v1/gonum/mat"

	"github.com/apm/apm/blas"
	"github.com/apm/apm/engine/internal/work"
)

// The numbers of terms in the pilot's polynomials, which are one more than their degrees.
const (
	constantTerms  = 1
	quadraticTerms = 3 // the fewest that can bend
	mostTerms      = 7
)

// pilot regresses on z times polynomials in time, and reports whether the coefficients move.
//
// The degree is the one up to 6 that is best by an information criterion, which is
// ours. At a fixed degree of 6, noise alone bends the polynomials so much that
// every series gets the least bandwidth, even one whose coefficients are constant.
func (r plugIn) pilot(w *work.Scratch, s localSeries) (t tradeOff, moves bool) {
	p := r.design.p
	count := int(floats.Sum(s.life.Seen))
	affordable := count / (periodsPerRegressor * p)
	most := max(quadraticTerms, min(mostTerms, affordable))
	if count < 2*most*p {
		return tradeOff{}, false
	}
	fits, ok := r.fitPolynomials(w, s, most)
	if !ok {
		return tradeOff{}, false
	}
	terms := r.bestTerms(fits, count)
	if terms == constantTerms {
		return tradeOff{}, false
	}
	terms = max(terms, quadraticTerms)
	variance := fits.squaredResiduals(terms) / float64(count-terms*p)
	curvature := r.curvature(fits.solve(terms), terms)
	return tradeOff{variance: variance, curvature: curvature}, true
}

// polynomialFits are the regressions of a series on z times the first so many Chebyshev polynomials, for any number
// of them up to most. One Cholesky factor U serves them all.
type polynomialFits struct {
	p, most int
	factor  []float64 // U
	// explained is U⁻ᵀ times the right-hand side. Its squares are what each regressor in turn explains.
	explained []float64
	total     float64 // y'y
}

// fitPolynomials is not ok if the regressors are collinear.
func (r plugIn) fitPolynomials(w *work.Scratch, s localSeries, most int) (fits polynomialFits, ok bool) {
	order := most * r.design.p
	normal, rhs := r.pilotEquations(w, s, most)
	var lapack gonum.Implementation
	if !lapack.Dpotrf(gonumblas.Upper, order, normal, order) {
		return polynomialFits{}, false
	}
	fits = polynomialFits{
		p:         r.design.p,
		most:      most,
		factor:    normal,
		explained: rhs,
		total:     floats.Dot(s.life.Y, s.life.Y),
	}
	fits.substitute(gonumblas.Trans, most)
	return fits, true
}

// substitute multiplies the start of explained by U⁻¹ or U⁻ᵀ, for so many terms.
func (f polynomialFits) substitute(transpose gonumblas.Transpose, terms int) {
	n := terms * f.p
	factor := blas64.Triangular{
		Uplo:   gonumblas.Upper,
		Diag:   gonumblas.NonUnit,
		N:      n,
		Stride: f.most * f.p,
		Data:   f.factor,
	}
	blas64.Trsv(transpose, factor, blas64.Vector{N: n, Inc: 1, Data: f.explained})
}

func (f polynomialFits) squaredResiduals(terms int) float64 {
	explained := f.explained[:terms*f.p]
	return max(0, f.total-floats.Dot(explained, explained))
}

// solve returns the coefficients of the fit with so many terms, one term after another. It spends the fits.
func (f polynomialFits) solve(terms int) []float64 {
	f.substitute(gonumblas.NoTrans, terms)
	return f.explained[:terms*f.p]
}

// bestTerms minimises the information criterion, in Hurvich and Tsai's form for many terms on a short life.
func (r plugIn) bestTerms(fits polynomialFits, count int) int {
	best := constantTerms
	least := math.Inf(1)
	for terms := constantTerms; terms <= fits.most; terms++ {
		regressors := terms * fits.p
		charge := r.penalty * float64(regressors+1) / float64(count-regressors-2)
		criterion := math.Log(fits.squaredResiduals(terms)) + charge
		if criterion < least {
			best, least = terms, criterion
		}
	}
	return best
}

// curvature returns the mean squared second derivative of the standardised β, from its polynomials' coefficients.
func (r plugIn) curvature(coefficients []float64, terms int) float64 {
	const firstBent = 2 // the degree
	p := r.design.p
	sum := 0.0
	for target, scale := range r.scale {
		j := r.firstTarget() + target
		for a := firstBent; a < terms; a++ {
			for b := firstBent; b < terms; b++ {
				sum += scale * scale * coefficients[a*p+j] * coefficients[b*p+j] * curvatures[a][b]
			}
		}
	}
	return sum
}

// pilotEquations returns the upper triangle of the normal equations, and their right-hand side.
// As T_a T_b = (T_{a+b} + T_{b-a})/2, 13 weighted sums of zz' give all 49 blocks.
func (r plugIn) pilotEquations(w *work.Scratch, s localSeries, terms int) (normal, rhs []float64) {
	p, pairs := r.design.p, r.design.pairs
	order := terms * p
	polynomials := chebyshev(w, 2*terms-1, s.span, len(s.life.Y))
	moments := w.Mul(polynomials, s.products) // row d has Σ T_d zz', and then Σ T_d zy
	block := w.Take(pairs)
	normal = w.Take(order * order)
	rhs = w.Take(order)
	for a := range terms {
		copy(rhs[a*p:][:p], moments.RawRowView(a)[pairs:])
		for b := a; b < terms; b++ {
			floats.AddTo(block, moments.RawRowView(a + b)[:pairs], moments.RawRowView(b - a)[:pairs])
			for i := range p {
				row := normal[(a*p+i)*order+b*p:][:p]
				for j := range row {
					row[j] = block[blas.Packed(i, j)] / 2
				}
			}
		}
	}
	return normal, rhs
}

// chebyshev returns the first count polynomials over n periods, in a time x that goes from -1 to 1 over the span.
func chebyshev(w *work.Scratch, count, span, n int) *mat.Dense {
	polynomials := w.Matrix(count, n)
	constant := polynomials.RawRowView(0)
	x := polynomials.RawRowView(1)
	for t := range n {
		constant[t] = 1
		x[t] = (2*float64(t)+1)/float64(span) - 1
	}
	// T_d = 2x T_{d-1} - T_{d-2}.
	twiceX := floats.ScaleTo(w.Take(n), 2, x)
	for d := 2; d < count; d++ {
		next := polynomials.RawRowView(d)
		floats.ScaleTo(next, -1, polynomials.RawRowView(d-2))
		w.AddProducts(next, twiceX, polynomials.RawRowView(d-1))
	}
	return polynomials
}

// curvatures[a][b] is the mean over u in [0, 1] of the product of the second derivatives of T_a(2u-1) and T_b(2u-1).
var curvatures = chebyshevCurvatures()

func chebyshevCurvatures() (means [mostTerms][mostTerms]float64) {
	// The second derivatives in x = 2u - 1, as coefficients of its powers. Those in u are 4 times as large.
	second := [mostTerms][]float64{
		2: {4},
		3: {0, 24},
		4: {-16, 0, 96},
		5: {0, -120, 0, 320},
		6: {36, 0, -576, 0, 960},
	}
	for a, left := range second {
		for b, right := range second {
			for i, x := range left {
				for j, y := range right {
					if power := i + j; power%2 == 0 { // an odd one has a mean of zero
						means[a][b] += 4 * 4 * x * y / float64(power+1)
					}
				}
			}
		}
	}
	return means
}
