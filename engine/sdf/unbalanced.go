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

	second *mat.Dense // mean(V_b)
	cross  *mat.Dense // mean(d_b)
	price  []float64  // mean(u_b)
	d      *mat.Dense
	theta  []float64
}

// pool solves for θ (Theorem 2.2) from n blocks, starting at the given one.
func pool(w *work.Scratch, all terms, start, n, first int) (*pooled, error) {
	p := &pooled{w: w, first: first}
	p.blocks = terms{
		second:    w.Rows(all.second, start, n),
		cross:     w.Rows(all.cross, start, n),
		price:     w.Rows(all.price, start, n),
		variances: all.variances,
	}
	size := all.price.RawMatrix().Cols
	p.second = square(w, columnMeans(w, p.blocks.second), size)
	p.cross = square(w, columnMeans(w, p.blocks.cross), size)
	p.price = columnMeans(w, p.blocks.price)
	p.d = w.Mul(p.second, p.cross)

	target := p.price
	if first == 1 { // θ₀ = 1 takes the constant's column to the right-hand side
		p.theta = []float64{1}
		target = mat.Col(nil, 0, p.d)
		floats.Scale(-1, target)
	}
	free, err := p.solveFree(w.Column(target))
	if err != nil {
		return nil, err
	}
	p.theta = append(p.theta, free.RawMatrix().Data...)
	return p, nil
}

func columnMeans(w *work.Scratch, m *mat.Dense) []float64 {
	weights := w.Zeros(m.RawMatrix().Rows)
	floats.AddConst(1/float64(len(weights)), weights)
	return w.Mul(w.Row(weights), m).RawRowView(0)
}

// solveFree returns D⁻¹ rhs on the free rows and columns.
func (p *pooled) solveFree(rhs *mat.Dense) (*mat.Dense, error) {
	w := p.w
	n := len(p.price) - p.first
	system := w.View(p.d, p.first, p.first, n, n)
	solved := w.ZeroMatrix(n, rhs.RawMatrix().Cols)
	return solved, w.Backend.Solve(solved, system, w.Rows(rhs, p.first, n))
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
	w := p.w
	n, size := p.blocks.price.Dims()

	// Row b of moved is V_b mean(d) θ + mean(V) d_b θ, which is η_b θ + 2Dθ.
	moved := applyEach(w, p.blocks.second, work.Apply(p.cross, theta))
	crossed := applyEach(w, p.blocks.cross, theta)
	w.Check(w.Backend.AddMul(moved, crossed, p.second.T()))
	fitted := work.Apply(p.d, theta)

	errs := w.Matrix(size, n)
	for b := range n {
		for j, x := range moved.RawRowView(b) {
			priceError := price * (p.blocks.price.At(b, j) - p.price[j])
			eta := x - 2*fitted[j]
			errs.Set(j, b, (priceError-eta)/float64(n))
		}
	}
	return errs
}

// applyEach returns every block's matrix times x, in a row.
func applyEach(w *work.Scratch, term *mat.Dense, x []float64) *mat.Dense {
	raw := term.RawMatrix()
	size := len(x)
	product := w.Take(raw.Rows * size)
	for i := range product {
		product[i] = floats.Dot(raw.Data[i*size:][:size], x)
	}
	return w.Wrap(product, raw.Rows, size, size)
}

// periodErrors is ours, for the one block of a balanced panel. Dθ - u is a double sum over periods,
// Σ_s Σ_t z_s (G_st m_t/T - r_s)/T, so each period acts once through its factors and once through its SDF.
func (p *pooled) periodErrors(b reducedBlock, rows []int, theta []float64, price float64) *mat.Dense {
	w := p.w
	n := float64(len(b.mean))
	periods := work.Count(len(b.mean))
	z := work.Pick(b.z, rows, periods)
	zg := work.Pick(b.zg, rows, periods)
	if p.blocks.variances != nil {
		zg.Sub(zg, w.ScaleColumns(z, p.blocks.variances.RawRowView(0)))
	}

	// Through its factors: z_s (Σ_t G_st m_t/T - r_s).
	mispricing := w.Mul(w.Row(theta), zg).RawRowView(0)
	floats.Scale(1/n, mispricing)
	floats.AddScaled(mispricing, -price, b.mean)
	throughFactors := w.ScaleColumns(z, mispricing)

	// Through its SDF: (Σ_s z_s G_st) m_t/T.
	sdf := w.Mul(w.Row(theta), z).RawRowView(0)
	throughSDF := w.ScaleColumns(zg, sdf)
	floats.Scale(1/n, throughSDF.RawMatrix().Data)

	errs := new(mat.Dense)
	errs.Add(throughFactors, throughSDF)
	for j := range theta {
		row := errs.RawRowView(j)
		floats.AddConst(-floats.Sum(row)/n, row)
		floats.Scale(-1/n, row)
	}
	return errs
}
