package dapm

import (
	"math"
	"sync"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/apm/apm/blas"
	"github.com/apm/apm/engine/internal/prepare"
	"github.com/apm/apm/engine/internal/work"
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

func (d *localDesign) weights(w *work.Scratch, bandwidth float64) *blas.Toeplitz {
	weights, ok := d.kernels.Load(bandwidth)
	if !ok {
		made, err := blas.NewGaussian(bandwidth, d.z.RawMatrix().Cols)
		w.Check(err)
		weights, _ = d.kernels.LoadOrStore(bandwidth, made)
	}
	return weights.(*blas.Toeplitz)
}

// products returns z z' and z y for each period of a life, whose length must be padded.
func (d *localDesign) products(w *work.Scratch, l prepare.Life) *mat.Dense {
	width := work.Padded(d.pairs + d.p)
	x := w.Matrix(len(l.Y), width)
	out, in := x.RawMatrix().Data, d.byPeriod.RawMatrix().Data
	for t, y := range l.Y {
		row := out[t*width:][:width]
		if l.Seen[t] == 0 {
			clear(row)
			continue
		}
		from := in[(l.Start+t)*(d.pairs+d.p):][:d.pairs+d.p]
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
	fullSize                  []float64 // 1/√(1 - h), which the caller sets if it needs it
	solved                    []bool    // lasts until the scratch space's next batch
	singular                  int
}

func (d *localDesign) fit(w *work.Scratch, l prepare.Life, products *mat.Dense, bandwidth float64, inverseColumns int) localFit {
	n, _ := products.Dims()
	p, z := d.p, w.View(d.z, 0, l.Start, d.p, n)
	solutions, solved := d.solve(w, z, products, bandwidth, inverseColumns)
	f := localFit{coefficients: w.Rows(solutions, 0, p), gains: w.Rows(solutions, p, (1+inverseColumns)*p), used: w.Take(n), solved: solved}
	f.residuals, f.leverage = w.Dots(f.coefficients, z), w.Dots(w.Rows(f.gains, 0, p), z)
	for t, seen := range l.Seen {
		if !f.solved[t] {
			f.singular, seen = f.singular+int(seen), 0
		}
		f.used[t], f.residuals[t], f.leverage[t] = seen, seen*(l.Y[t]-f.residuals[t]), seen*f.leverage[t]
	}
	return f
}

// stretch is how many periods' moments are held at once, which keeps those of a life of daily returns in the cache.
const stretch = 504

// solve stacks the coefficients and the gains.
func (d *localDesign) solve(w *work.Scratch, z, products *mat.Dense, bandwidth float64, inverseColumns int) (solutions *mat.Dense, solved []bool) {
	n, width := products.Dims()
	p, stacked := d.p, (2+inverseColumns)*d.p
	// The right-hand sides follow the moments, so that Σ w z y is solved where it is computed.
	all := w.Matrix(max(width, d.pairs+stacked), min(n, stretch))
	if solutions, solved = w.Rows(all, d.pairs, stacked), w.Flags(n); n > all.RawMatrix().Cols {
		solutions = w.Matrix(stacked, n)
	}
	w.Check(w.Backend.SmoothStretches(w.Rows(all, 0, width), products, d.weights(w, bandwidth), func(first, count int) {
		sides := w.View(all, d.pairs, 0, stacked, count)
		for j := range p {
			copy(sides.RawRowView(p+j), z.RawRowView(j)[first:])
		}
		setUnitVectors(sides, 2*p, p, inverseColumns)
		w.Check(w.Backend.SolveBatch(sides, w.View(all, 0, 0, d.pairs, count), solved[first:][:count]))
		for j := 0; count < n && j < stacked; j++ {
			copy(solutions.RawRowView(j)[first:], sides.RawRowView(j))
		}
	}))
	return solutions, solved
}

// setUnitVectors stacks, from row top on, the last count unit vectors of order p.
func setUnitVectors(m *mat.Dense, top, p, count int) {
	for row := range count * p {
		clear(m.RawRowView(top + row))
		if row%p == p-count+row/p {
			floats.AddConst(1, m.RawRowView(top+row))
		}
	}
}

// noise returns the residual variance, with n - 2 tr S + tr S'S degrees of freedom
// for the smoother matrix S, and M₂ = Σ w² z z' times the gains. It is not ok if under one degree is left.
func (d *localDesign) noise(w *work.Scratch, f localFit, products *mat.Dense, bandwidth float64) (variance float64, weighted *mat.Dense, ok bool) {
	weighted = w.MulBatch(d.squaredMoments(w, products, bandwidth), f.gains)
	freedom := floats.Sum(f.used) - 2*floats.Sum(f.leverage) + floats.Dot(f.used, w.Dots(w.Rows(f.gains, 0, d.p), w.Rows(weighted, 0, d.p)))
	return floats.Dot(f.residuals, f.residuals) / freedom, weighted, freedom >= 1
}

// squaredMoments returns the batch Σ w² z z'. A squared Gaussian is a narrower one.
func (d *localDesign) squaredMoments(w *work.Scratch, products *mat.Dense, bandwidth float64) *mat.Dense {
	n, _ := products.Dims()
	second := w.Matrix(work.Padded(d.pairs), n)
	w.Check(w.Backend.Smooth(second, w.View(products, 0, 0, n, work.Padded(d.pairs)), d.weights(w, bandwidth/math.Sqrt2)))
	return w.Rows(second, 0, d.pairs)
}
