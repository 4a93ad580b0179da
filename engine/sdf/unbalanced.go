package sdf

import (
	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/apm/apm/engine/internal/work"
)

// pooled is some blocks taken together. Both kinds of SDF solve rows of
//
//	D θ = u,   D = mean(V_b) mean(d_b)
//
// for θ, the coefficients of [1 F]. Gross returns cost 1, so u = mean(u_b) and
// all of θ is free (equation 2.22). Excess returns cost 0, so u = 0, θ₀ = 1,
// and the constant's row is dropped (equation 2.23). One block is Theorem 2.1.
type pooled struct {
	w      *work.Scratch
	blocks terms
	first  int // of the free coefficients
	// The means of the terms.
	second, cross *mat.Dense
	price         []float64
	d             *mat.Dense
	theta         []float64
}

// pool solves for θ (Theorem 2.2) from n blocks, starting at the given one.
func pool(w *work.Scratch, all terms, start, n, first int) (*pooled, error) {
	p := &pooled{w: w, first: first, blocks: terms{w.Rows(all.second, start, n), w.Rows(all.cross, start, n), w.Rows(all.price, start, n), all.variances}}
	size := all.price.RawMatrix().Cols
	p.second = w.Wrap(columnMeans(w, p.blocks.second), size, size, size)
	p.cross = w.Wrap(columnMeans(w, p.blocks.cross), size, size, size)
	p.price = columnMeans(w, p.blocks.price)
	p.d = w.Mul(p.second, p.cross)
	target := w.Column(p.price)
	if first == 1 {
		target, p.theta = work.Scaled(-1, w.Column(mat.Col(nil, 0, p.d))), []float64{1}
	}
	free, err := p.solveFree(target)
	p.theta = append(p.theta, free.RawMatrix().Data...)
	return p, err
}

func columnMeans(w *work.Scratch, m *mat.Dense) []float64 {
	weights := w.Zeros(m.RawMatrix().Rows)
	floats.AddConst(1/float64(len(weights)), weights)
	return w.Mul(w.Row(weights), m).RawRowView(0)
}

// solveFree returns D⁻¹ rhs on the free rows and columns.
func (p *pooled) solveFree(rhs *mat.Dense) (*mat.Dense, error) {
	w, n := p.w, len(p.price)-p.first
	solved := w.ZeroMatrix(n, rhs.RawMatrix().Cols)
	return solved, w.Backend.Solve(solved, w.View(p.d, p.first, p.first, n, n), w.Rows(rhs, p.first, n))
}

// squaredError returns the stocks' mean squared pricing error, θ'Dθ, and 1 - 2θ'u more for gross returns.
func (p *pooled) squaredError() float64 {
	squares := floats.Dot(p.theta, work.Apply(p.d, p.theta))
	if p.first == 0 {
		squares += 1 - 2*floats.Dot(p.theta, p.price)
	}
	return squares
}

// blockErrors returns D ψ_b/B in column b. At the estimate, the outer products of ψ_b/B sum to the covariance
// (Theorem 2.4). The price, of u, is 1 for gross returns and 0 for excess ones.
//
//	ψ_b = D⁻¹ (u_b - u - η_b θ),   η_b = (mean(V) d_b - D) + (V_b mean(d) - D)      equations 2.30 and 2.31
func (p *pooled) blockErrors(theta []float64, price float64) *mat.Dense {
	w, n, size := p.w, p.blocks.price.RawMatrix().Rows, len(theta)
	// each returns every block's matrix times x, in a row.
	each := func(term *mat.Dense, x []float64) *mat.Dense {
		product := w.Take(n * size)
		for i := range product {
			product[i] = floats.Dot(term.RawMatrix().Data[i*size:][:size], x)
		}
		return w.Wrap(product, n, size, size)
	}
	eta, fitted := each(p.blocks.second, work.Apply(p.cross, theta)), work.Apply(p.d, theta)
	w.Check(w.Backend.AddMul(eta, each(p.blocks.cross, theta), p.second.T()))
	errs := w.Matrix(size, n)
	for b := range n {
		for j, x := range eta.RawRowView(b) {
			priceError := price * (p.blocks.price.At(b, j) - p.price[j])
			errs.Set(j, b, (priceError-(x-2*fitted[j]))/float64(n))
		}
	}
	return errs
}

// periodErrors is ours, for the one block of a balanced panel. Dθ - u is a double sum over periods,
// Σ_s Σ_t z_s (G_st m_t/T - r_s)/T, so each period acts once through its factors and once through its SDF.
func (p *pooled) periodErrors(b reducedBlock, rows []int, theta []float64, price float64) *mat.Dense {
	w, n := p.w, float64(len(b.mean))
	periods := work.Count(len(b.mean))
	z, zg := work.Pick(b.z, rows, periods), work.Pick(b.zg, rows, periods)
	if p.blocks.variances != nil {
		zg.Sub(zg, w.ScaleColumns(z, p.blocks.variances.RawRowView(0)))
	}
	sdf, mispricing := w.Mul(w.Row(theta), z).RawRowView(0), work.Scaled(1/n, w.Mul(w.Row(theta), zg)).RawRowView(0)
	floats.AddScaled(mispricing, -price, b.mean)
	errs := work.Sum(w.ScaleColumns(z, mispricing), work.Scaled(1/n, w.ScaleColumns(zg, sdf)))
	for j := range theta {
		floats.AddConst(-floats.Sum(errs.RawRowView(j))/n, errs.RawRowView(j))
	}
	return work.Scaled(-1/n, errs)
}
