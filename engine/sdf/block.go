package sdf

import (
	"errors"
	"fmt"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/apm/apm/blas"
)

// blockTerms are one block's share of Theorem 2.2. With Z = [1 F] in the block:
type blockTerms struct {
	second *mat.Dense // V_b = Z'Z/τ
	cross  *mat.Dense // d_b = V_b⁻¹ Z'(G - diag v)Z/τ², equation 2.24
	price  *mat.Dense // u_b = Z'r/τ, equation 2.25
}

// Ways in which a block's factors can fail; the caller knows the periods and the names.
var (
	errCollinear = errors.New("the block's factors are collinear")
	errVariances = errors.New("the block's residual variances are not determined")
)

// A blockSolver is one worker's scratch space.
type blockSolver struct {
	blas.Backend
	gram, mean           *mat.Dense // G = RR'/N and r = R1/N
	weights, weighted    *mat.Dense // W = (Z'Z)⁻¹Z' and W(G - diag v)
	annihilator, product *mat.Dense // H = I - ZW, and HG or H∘H
	diagonal, variances  *mat.Dense // diag(HGH) and v
}

func newBlockSolver(backend blas.Backend, length, p int) *blockSolver {
	zeros := func(rows, cols int) *mat.Dense { return mat.NewDense(rows, cols, nil) }
	return &blockSolver{
		Backend: backend,
		gram:    zeros(length, length), mean: zeros(length, 1),
		weights: zeros(p, length), weighted: zeros(p, length),
		annihilator: zeros(length, length), product: zeros(length, length),
		diagonal: zeros(length, 1), variances: zeros(length, 1),
	}
}

func (s *blockSolver) solve(sums blockSums, z *mat.Dense, shift []float64) (blockTerms, error) {
	length, p := z.Dims()
	terms := blockTerms{mat.NewDense(p, p, nil), mat.NewDense(p, p, nil), mat.NewDense(p, 1, nil)}
	s.average(sums, shift)
	if err := s.Gram(terms.second, z); err != nil {
		return terms, err
	}
	if err := s.SolveSPD(s.weights, terms.second, z.T()); err != nil {
		return terms, fmt.Errorf("%w: %w", errCollinear, err)
	}
	if err := s.residualVariances(z); err != nil {
		return terms, err
	}
	for t := range length {
		s.gram.RawRowView(t)[t] -= s.variances.At(t, 0)
	}
	err := errors.Join(s.Mul(s.weighted, s.weights, s.gram), s.Mul(terms.cross, s.weighted, z), s.Mul(terms.price, z.T(), s.mean))
	for _, m := range []*mat.Dense{terms.second, terms.cross, terms.price} {
		floats.Scale(1/float64(length), m.RawMatrix().Data)
	}
	return terms, err
}

// average sets G and r for the returns plus shift, c:  r + c  and  G + rc' + c(r+c)'.
func (s *blockSolver) average(sums blockSums, shift []float64) {
	length, weight := len(shift), 1/float64(sums.assets)
	mean, gram := s.mean.RawMatrix().Data, s.gram.RawMatrix().Data
	for t, sum := range sums.values[:length] {
		r := sum * weight
		mean[t] = r + shift[t]
		for u, product := range sums.row(length, t) {
			g := product*weight + r*shift[u] + shift[t]*mean[u]
			gram[t*length+u], gram[u*length+t] = g, g
		}
	}
}

// residualVariances sets v = (H∘H)⁻¹ diag(HGH): each period's cross-sectional
// residual variance (Lemma 2.1).
func (s *blockSolver) residualVariances(z *mat.Dense) error {
	length, _ := z.Dims()
	h, product := s.annihilator, s.product
	if err := s.Mul(h, z, s.weights); err != nil {
		return err
	}
	floats.Scale(-1, h.RawMatrix().Data)
	for t := range length {
		h.RawRowView(t)[t]++
		// A period that the factors fit exactly has no residual. Rounding would hide that from a test relative to the diagonal.
		if h.At(t, t) < 1e-7 {
			return errVariances
		}
	}
	if err := s.Mul(product, h, s.gram); err != nil {
		return err
	}
	for t := range length {
		s.diagonal.Set(t, 0, floats.Dot(product.RawRowView(t), h.RawRowView(t)))
	}
	floats.MulTo(product.RawMatrix().Data, h.RawMatrix().Data, h.RawMatrix().Data)
	if err := s.SolveSPD(s.variances, product, s.diagonal); err != nil {
		return fmt.Errorf("%w: %w", errVariances, err)
	}
	return nil
}
