package dapm

import (
	"math"

	gonumblas "gonum.org/v1/gonum/blas"
	"gonum.org/v1/gonum/blas/blas64"
	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/lapack/gonum"
	"gonum.org/v1/gonum/mat"

	"github.com/apm/apm/blas"
	"github.com/apm/apm/engine/internal/prepare"
	"github.com/apm/apm/engine/internal/work"
)

const pilotDegree = 6

// pilot regresses on z times polynomials in time, and reports whether the coefficients move.
//
// The degree is the one up to 6 that is best by an information criterion, which is
// ours. At a fixed degree of 6, noise alone bends the polynomials so much that
// every series gets the least bandwidth, even one whose coefficients are constant.
func (r plugIn) pilot(w *work.Scratch, l prepare.Life, span int, products *mat.Dense) (variance, bias float64, moves bool) {
	const quadratic = 3 // terms
	p, count := r.design.p, int(floats.Sum(l.Seen))
	most := max(quadratic, min(pilotDegree+1, count/(periodsPerRegressor*p)))
	if count < 2*most*p {
		return 0, 0, false
	}
	// With the Cholesky factor U, the squares of U⁻ᵀ rhs are what each term in turn explains.
	normal, c := r.pilotEquations(w, l, span, products, most)
	if !(gonum.Implementation{}).Dpotrf(gonumblas.Upper, most*p, normal, most*p) {
		return 0, 0, false
	}
	solve := func(trans gonumblas.Transpose, n int) {
		blas64.Trsv(trans, blas64.Triangular{Uplo: gonumblas.Upper, Diag: gonumblas.NonUnit, N: n, Stride: most * p, Data: normal}, blas64.Vector{N: n, Inc: 1, Data: c})
	}
	solve(gonumblas.Trans, most*p)
	squares := func(terms int) float64 { return max(0, floats.Dot(l.Y, l.Y)-floats.Dot(c[:terms*p], c[:terms*p])) }
	terms, best := 1, math.Inf(1)
	for t := 1; t <= most; t++ {
		// Hurvich and Tsai's form, for many terms on a short life.
		if criterion := math.Log(squares(t)) + r.penalty*float64(t*p+1)/float64(count-t*p-2); criterion < best {
			terms, best = t, criterion
		}
	}
	if terms == 1 {
		return 0, 0, false
	}
	terms = max(terms, quadratic)
	variance = squares(terms) / float64(count-terms*p)
	solve(gonumblas.NoTrans, terms*p)
	for k, scale := range r.scale {
		j := p - len(r.scale) + k
		for a := 2; a < terms; a++ {
			for b := 2; b < terms; b++ {
				bias += scale * scale * c[a*p+j] * c[b*p+j] * curvatures[a][b]
			}
		}
	}
	return variance, bias, true
}

// pilotEquations returns the upper triangle of the normal equations, and their right-hand side.
// A product of Chebyshev polynomials is the mean of two others, so 13 weighted sums give all 49 blocks.
func (r plugIn) pilotEquations(w *work.Scratch, l prepare.Life, span int, products *mat.Dense, terms int) (normal, rhs []float64) {
	basis := w.Matrix(2*terms-1, len(l.Y))
	for t := range l.Y {
		basis.RawRowView(0)[t], basis.RawRowView(1)[t] = 1, (2*float64(t)+1)/float64(span)-1
	}
	twice := floats.ScaleTo(w.Take(len(l.Y)), 2, basis.RawRowView(1))
	for d := 2; d < 2*terms-1; d++ {
		w.AddProducts(floats.ScaleTo(basis.RawRowView(d), -1, basis.RawRowView(d-2)), twice, basis.RawRowView(d-1))
	}
	p, moments, block := r.design.p, w.Mul(basis, products), w.Take(r.design.pairs)
	normal, rhs = w.Take(terms*p*terms*p), w.Take(terms*p)
	for a := range terms {
		copy(rhs[a*p:][:p], moments.RawRowView(a)[r.design.pairs:])
		for b := a; b < terms; b++ {
			floats.AddTo(block, moments.RawRowView(a + b)[:len(block)], moments.RawRowView(b - a)[:len(block)])
			for i := range p {
				row := normal[((a*p+i)*terms+b)*p:][:p]
				for j := range row {
					row[j] = block[blas.Packed(i, j)] / 2
				}
			}
		}
	}
	return normal, rhs
}

// curvatures[a][b] is the mean over u in [0, 1] of the product of the second derivatives of T_a(2u-1) and T_b(2u-1).
var curvatures = func() (means [pilotDegree + 1][pilotDegree + 1]float64) {
	// The second derivatives in x, as coefficients of its powers.
	second := [pilotDegree + 1][]float64{2: {4}, 3: {0, 24}, 4: {-16, 0, 96}, 5: {0, -120, 0, 320}, 6: {36, 0, -576, 0, 960}}
	for a, left := range second {
		for b, right := range second {
			for i, x := range left {
				for j, y := range right {
					means[a][b] += 16 * x * y * float64(1-(i+j)%2) / float64(i+j+1)
				}
			}
		}
	}
	return means
}()
