package dapm

import (
	"math"
	"sync"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/apm/apm/blas"
)

// A localDesign is the regressors z of kernel regressions, laid out once for every series that uses them.
type localDesign struct {
	p, pairs int
	z        *mat.Dense // with padding after the last period
	byPeriod *mat.Dense // a row for each period: z z' packed, and then z
	kernels  sync.Map   // bandwidth to *blas.Toeplitz
}

func newLocalDesign(z *mat.Dense) *localDesign {
	p, n := z.Dims()
	d := &localDesign{p: p, pairs: blas.Packed(p, 0), z: mat.NewDense(p, n+8, nil)}
	d.z.Copy(z)
	d.byPeriod = mat.NewDense(n, d.pairs+p, nil)
	for t := range n {
		row := d.byPeriod.RawRowView(t)
		for i, x := range mat.Col(row[d.pairs:], t, z) {
			floats.ScaleTo(row[blas.Packed(i, 0):][:i+1], x, row[d.pairs:][:i+1])
		}
	}
	return d
}

func (d *localDesign) smooth(w *scratch, dst, x *mat.Dense, bandwidth float64) {
	weights, ok := d.kernels.Load(bandwidth)
	if !ok {
		made, err := blas.NewGaussian(bandwidth, d.z.RawMatrix().Cols)
		w.check(err)
		weights, _ = d.kernels.LoadOrStore(bandwidth, made)
	}
	w.check(w.backend.Smooth(dst, x, weights.(*blas.Toeplitz)))
}

// products returns z z' and z y for each period of a life, whose length must be padded.
func (d *localDesign) products(w *scratch, l life) *mat.Dense {
	width := padded(d.pairs + d.p)
	x := w.matrix(len(l.y), width)
	out, in := x.RawMatrix().Data, d.byPeriod.RawMatrix().Data
	for t, y := range l.y {
		row := out[t*width:][:width]
		if l.seen[t] == 0 {
			clear(row)
			continue
		}
		from := in[(l.start+t)*(d.pairs+d.p):][:d.pairs+d.p]
		copy(row, from[:d.pairs])
		rest := row[d.pairs:]
		for j, z := range from[d.pairs:] {
			rest[j] = z * y
		}
		for j := d.p; j < len(rest); j++ {
			rest[j] = 0
		}
	}
	return x
}

// A localFit is a weighted regression at each period of a life (equations 22 and 23),
// with M = Σ w z z'. All has a column for each period.
type localFit struct {
	coefficients *mat.Dense
	// gains stacks M⁻¹z, and then the columns of M⁻¹ for the last regressors, if asked for.
	gains *mat.Dense
	// used is 1 where there is a return and M is not singular. Residuals and leverage are zero elsewhere.
	used, residuals, leverage []float64
	solved                    []bool // lasts until the scratch space's next batch
	singular                  int
}

func (d *localDesign) fit(w *scratch, l life, products *mat.Dense, bandwidth float64, inverseColumns int) localFit {
	n, width := products.Dims()
	p, stacked := d.p, (2+inverseColumns)*d.p
	// The right-hand sides follow the moments, so that Σ w z y is solved where it is computed.
	all := w.matrix(max(width, d.pairs+stacked), n)
	d.smooth(w, w.rows(all, 0, width), products, bandwidth)
	z := w.view(d.z, 0, l.start, p, n)
	f := localFit{coefficients: w.rows(all, d.pairs, p), gains: w.rows(all, d.pairs+p, stacked-p), used: w.take(n)}
	for j := range p {
		copy(f.gains.RawRowView(j), z.RawRowView(j))
	}
	w.setUnitVectors(f.gains, p, p, inverseColumns)
	f.solved = w.solveBatch(w.rows(all, d.pairs, stacked), w.rows(all, 0, d.pairs))
	f.residuals, f.leverage = w.dots(f.coefficients, z), w.dots(w.rows(f.gains, 0, p), z)
	for t, seen := range l.seen {
		if !f.solved[t] {
			f.singular, seen = f.singular+int(seen), 0
		}
		f.used[t], f.residuals[t], f.leverage[t] = seen, seen*(l.y[t]-f.residuals[t]), seen*f.leverage[t]
	}
	return f
}

// setUnitVectors stacks, from row top on, the last count unit vectors of order p.
func (w *scratch) setUnitVectors(m *mat.Dense, top, p, count int) {
	for row := range count * p {
		clear(m.RawRowView(top + row))
		if row%p == p-count+row/p {
			floats.AddConst(1, m.RawRowView(top+row))
		}
	}
}

// noise returns the residual variance, with n - 2 tr S + tr S'S degrees of freedom
// for the smoother matrix S, and M₂ = Σ w² z z' times the gains. It is not ok if under one degree is left.
func (d *localDesign) noise(w *scratch, f localFit, products *mat.Dense, bandwidth float64) (variance float64, weighted *mat.Dense, ok bool) {
	n, _ := products.Dims()
	second := w.matrix(padded(d.pairs), n)
	d.smooth(w, second, w.view(products, 0, 0, n, padded(d.pairs)), bandwidth/math.Sqrt2) // a squared Gaussian is a narrower one
	weighted = w.mulBatch(w.rows(second, 0, d.pairs), f.gains)
	freedom := floats.Sum(f.used) - 2*floats.Sum(f.leverage) + floats.Dot(f.used, w.dots(w.rows(f.gains, 0, d.p), w.rows(weighted, 0, d.p)))
	return floats.Dot(f.residuals, f.residuals) / freedom, weighted, freedom >= 1
}
