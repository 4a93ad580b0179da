package sdf

import (
	"errors"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/apm/apm/blas"
	"github.com/apm/apm/engine/internal/work"
)

// pooled is the blocks taken together. Both kinds of SDF solve rows of
//
//	D θ = u,   D = mean(V_b) mean(d_b)
//
// for θ, the coefficients of [1 F]. Gross returns cost 1, so u = mean(u_b) and
// all of θ is free (equation 2.22). Excess returns cost 0, so u = 0, θ₀ = 1,
// and the constant's row is dropped (equation 2.23).
type pooled struct {
	blas.Backend
	blocks []blockTerms
	first  int // of the free coefficients
	mean   blockTerms
	d      *mat.Dense
}

func pool(backend blas.Backend, blocks []blockTerms, first int) (*pooled, error) {
	average := func(term func(blockTerms) *mat.Dense) *mat.Dense {
		total := mat.DenseCopyOf(term(blocks[0]))
		for _, b := range blocks[1:] {
			total.Add(total, term(b))
		}
		total.Scale(1/float64(len(blocks)), total)
		return total
	}
	p := &pooled{Backend: backend, blocks: blocks, first: first, mean: blockTerms{
		second: average(func(b blockTerms) *mat.Dense { return b.second }),
		cross:  average(func(b blockTerms) *mat.Dense { return b.cross }),
		price:  average(func(b blockTerms) *mat.Dense { return b.price }),
	}}
	n, _ := p.mean.second.Dims()
	p.d = mat.NewDense(n, n, nil)
	return p, backend.Mul(p.d, p.mean.second, p.mean.cross)
}

// solveFree returns D⁻¹ rhs on the free rows and columns.
func (p *pooled) solveFree(rhs *mat.Dense) (*mat.Dense, error) {
	n, cols := rhs.Dims()
	solved := mat.NewDense(n-p.first, cols, nil)
	return solved, p.Solve(solved, view(p.d, p.first, n, p.first, n), view(rhs, p.first, n, 0, cols))
}

// coefficients returns θ (Theorem 2.2).
func (p *pooled) coefficients() ([]float64, error) {
	n, _ := p.d.Dims()
	target, fixed := p.mean.price, []float64{}
	if p.first == 1 {
		target, fixed = mat.NewDense(n, 1, nil), []float64{1}
		target.Scale(-1, p.d.ColView(0))
	}
	free, err := p.solveFree(target)
	return append(fixed, free.RawMatrix().Data...), err
}

// covariance returns Σ ψ_b ψ_b' / B² for the free coefficients (Theorem 2.4), where
//
//	ψ_b = D⁻¹ (u_b - u - η_b θ),   η_b = (mean(V) d_b - D) + (V_b mean(d) - D)
//
// is block b's influence on them (equations 2.30 and 2.31).
func (p *pooled) covariance(theta []float64) (*mat.Dense, error) {
	n, count := len(theta), len(p.blocks)
	meanCross, fitted := work.Apply(p.mean.cross, theta), work.Apply(p.d, theta)
	errs := mat.NewDense(n, count, nil)
	for i, b := range p.blocks {
		eta := work.Apply(p.mean.second, work.Apply(b.cross, theta))
		floats.Add(eta, work.Apply(b.second, meanCross))
		for j := range n {
			priceError := 0.0
			if p.first == 0 {
				priceError = b.price.At(j, 0) - p.mean.price.At(j, 0)
			}
			errs.Set(j, i, (priceError-(eta[j]-2*fitted[j]))/float64(count))
		}
	}
	influence, err := p.solveFree(errs)
	covariance := mat.NewDense(n-p.first, n-p.first, nil)
	return covariance, errors.Join(err, p.Mul(covariance, influence, influence.T()))
}
