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
	periods  int
	p        int        // the number of regressors
	pairs    int        // and of distinct elements in zz'
	z        *mat.Dense // with padding after the last period
	byPeriod *mat.Dense // a row for each period: zz' packed, and then z
	kernels  sync.Map   // bandwidth to *blas.Toeplitz
}

func newLocalDesign(z *mat.Dense) *localDesign {
	const padding = 8 // one vector, since a padded life may start in any period
	p, n := z.Dims()
	pairs := blas.Packed(p, 0)
	d := &localDesign{
		periods:  n,
		p:        p,
		pairs:    pairs,
		z:        mat.NewDense(p, n+padding, nil),
		byPeriod: mat.NewDense(n, pairs+p, nil),
	}
	d.z.Copy(z)
	for t := range n {
		row := d.byPeriod.RawRowView(t)
		regressors := mat.Col(row[pairs:], t, z)
		for j, x := range regressors {
			products := row[blas.Packed(j, 0):][:j+1]
			floats.ScaleTo(products, x, regressors[:j+1])
		}
	}
	return d
}

// kernel returns the weights of a bandwidth, which all workers share.
func (d *localDesign) kernel(w *work.Scratch, bandwidth float64) *blas.Toeplitz {
	weights, ok := d.kernels.Load(bandwidth)
	if !ok {
		made, err := blas.NewGaussian(bandwidth, d.z.RawMatrix().Cols)
		w.Check(err)
		weights, _ = d.kernels.LoadOrStore(bandwidth, made)
	}
	return weights.(*blas.Toeplitz)
}

// A localSeries is an asset or a state y, with what its fits at any bandwidth share.
type localSeries struct {
	life prepare.Life // padded to whole vectors
	span int          // its length before that
	// products has a row for each period: zz' packed, zy, and padding. It is zero where there is no y.
	products *mat.Dense
}

func (d *localDesign) newSeries(w *work.Scratch, life prepare.Life, span int) localSeries {
	length := d.pairs + d.p
	width := work.Padded(length)
	products := w.Matrix(len(life.Y), width)
	out := products.RawMatrix().Data
	in := d.byPeriod.RawMatrix().Data
	for t, y := range life.Y {
		row := out[t*width:][:width]
		if life.Seen[t] == 0 {
			clear(row)
			continue
		}
		from := in[(life.Start+t)*length:][:length]
		copy(row, from[:d.pairs])
		rest := row[d.pairs:]
		for j, z := range from[d.pairs:] {
			rest[j] = z * y
		}
		for j := d.p; j < len(rest); j++ {
			rest[j] = 0
		}
	}
	return localSeries{life: life, span: span, products: products}
}

// A localFit is a weighted regression at each period of a life (equations 22 and 23),
// with M = Σ w z z'. All has a column for each period.
type localFit struct {
	bandwidth    float64
	coefficients *mat.Dense
	// gains stacks M⁻¹z, and then the columns of M⁻¹ for the last regressors, if asked for.
	gains *mat.Dense
	// solved says that M is not singular. It lasts until the scratch space's next batch.
	solved []bool
	// used is 1 where there is a return too. The residuals and leverages are zero elsewhere.
	used      []float64
	residuals []float64
	leverages []float64 // h = z'M⁻¹z
	fullSize  []float64 // 1/√(1 - h), which the caller sets if it needs it
	singular  int       // the returns whose M is singular
}

// fit also finds the last inverseColumns columns of M⁻¹.
func (d *localDesign) fit(w *work.Scratch, s localSeries, bandwidth float64, inverseColumns int) localFit {
	p, n := d.p, len(s.life.Y)
	z := w.View(d.z, 0, s.life.Start, p, n)
	solutions, solved := d.solve(w, z, s.products, bandwidth, inverseColumns)
	f := localFit{
		bandwidth:    bandwidth,
		coefficients: w.Rows(solutions, 0, p),
		gains:        w.Rows(solutions, p, (1+inverseColumns)*p),
		solved:       solved,
		used:         w.Take(n),
	}
	fitted := w.Dots(f.coefficients, z)
	f.residuals = fitted // which they overwrite
	f.leverages = w.Dots(w.Rows(f.gains, 0, p), z)
	for t, used := range s.life.Seen {
		if !solved[t] {
			f.singular += int(used)
			used = 0
		}
		f.used[t] = used
		f.residuals[t] = used * (s.life.Y[t] - fitted[t])
		f.leverages[t] *= used
	}
	return f
}

// stretch is how many periods' moments are held at once, which keeps those of a life of daily returns in the cache.
const stretch = 504

// solve stacks the coefficients and the gains. They are M⁻¹ times Σ w z y, z, and some unit vectors.
func (d *localDesign) solve(
	w *work.Scratch, z, products *mat.Dense, bandwidth float64, inverseColumns int,
) (solutions *mat.Dense, solved []bool) {
	n, width := products.Dims()
	p := d.p
	stacked := (2 + inverseColumns) * p
	// The right-hand sides follow the moments, so that Σ w z y is solved where it is computed.
	buffer := w.Matrix(max(width, d.pairs+stacked), min(n, stretch))
	oneStretch := n <= stretch
	if oneStretch {
		solutions = w.Rows(buffer, d.pairs, stacked)
	} else {
		solutions = w.Matrix(stacked, n)
	}
	solved = w.Flags(n)

	solveStretch := func(first, count int) {
		moments := w.View(buffer, 0, 0, d.pairs, count)
		sides := w.View(buffer, d.pairs, 0, stacked, count)
		for j := range p {
			copy(sides.RawRowView(p+j), z.RawRowView(j)[first:])
		}
		setUnitVectors(sides, 2*p, p, inverseColumns)
		w.Check(w.Backend.SolveBatch(sides, moments, solved[first:][:count]))
		if oneStretch {
			return
		}
		for j := range stacked {
			copy(solutions.RawRowView(j)[first:], sides.RawRowView(j))
		}
	}
	w.Check(w.Backend.SmoothStretches(w.Rows(buffer, 0, width), products, d.kernel(w, bandwidth), solveStretch))
	return solutions, solved
}

// residualVariance returns s², with n - 2 tr S + tr S'S degrees of freedom for the smoother matrix S. It is not ok if
// under one degree is left. On the way it finds M₂ = Σ w² z z' times the gains.
func (d *localDesign) residualVariance(
	w *work.Scratch, s localSeries, f localFit,
) (variance float64, weighted *mat.Dense, ok bool) {
	weighted = w.MulBatch(d.squaredMoments(w, s.products, f.bandwidth), f.gains)
	// Row t of S has the squared norm z'M⁻¹M₂M⁻¹z.
	rowSquares := w.Dots(w.Rows(f.gains, 0, d.p), w.Rows(weighted, 0, d.p))
	freedom := floats.Sum(f.used) - 2*floats.Sum(f.leverages) + floats.Dot(f.used, rowSquares)
	variance = floats.Dot(f.residuals, f.residuals) / freedom
	return variance, weighted, freedom >= 1
}

// squaredMoments returns the batch Σ w² z z'. A squared Gaussian is a narrower one.
func (d *localDesign) squaredMoments(w *work.Scratch, products *mat.Dense, bandwidth float64) *mat.Dense {
	n, _ := products.Dims()
	width := work.Padded(d.pairs)
	moments := w.Matrix(width, n)
	w.Check(w.Backend.Smooth(moments, w.View(products, 0, 0, n, width), d.kernel(w, bandwidth/math.Sqrt2)))
	return w.Rows(moments, 0, d.pairs)
}
