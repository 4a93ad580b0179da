package dapm

import (
	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/apm/apm/blas"
	"github.com/apm/apm/engine/internal/prepare"
	"github.com/apm/apm/engine/internal/work"
)

// windows are rolling regressions on z. Sums over a window are never updated by
// subtraction, so an outlier that has left the window leaves no trace.
type windows struct {
	*sample
	p           int
	z, products *mat.Dense
	// inverses stacks the columns of (Z'Z)⁻¹ for each whole window, which all assets share.
	inverses *mat.Dense
	regular  []bool
	whole    *constantBetas // the same regression, over a whole life
}

func newWindows(s *sample, z *mat.Dense) (*windows, error) {
	w := work.New(s.run.Backend)
	p, n := z.Dims()
	r := &windows{sample: s, p: p, z: z, products: w.Squares(z), inverses: w.AlignedZeros(p*p, n-s.Window+1)}
	r.whole = newConstantBetas(s, z)
	setUnitVectors(r.inverses, 0, p, p)
	r.regular = w.SolveBatch(r.inverses, r.sums(w, r.products))
	return r, w.Err
}

func (r *windows) sums(w *work.Scratch, x *mat.Dense) *mat.Dense {
	rows, n := x.Dims()
	m := n - r.Window + 1
	sums := w.Wrap(w.Take(rows*work.Padded(m)), rows, m, work.Padded(m))
	w.Check(w.Backend.WindowSums(sums, x))
	return sums
}

// A windowFit has a column for each window, of which the first starts with the life.
type windowFit struct {
	prepare.Life
	coefficients *mat.Dense
	// If the noise is asked for, inverses stacks the columns of (Z'Z)⁻¹ for the risk rows. The leave-out
	// correction has that for the intercept too, and the other has s².
	inverses, firstInverse *mat.Dense
	variances              []float64
	// enough and solved say that a window has MinObs returns, and that it has coefficients too.
	enough, solved []float64
	// partial says that some window with enough returns lacks others.
	partial bool
}

// span returns the periods that asset i's windows cover: they may begin before it does.
func (r *windows) span(i int) (start, n int) {
	a := r.Assets[i]
	start = max(0, a.Start-(r.Window-r.MinObs))
	return start, max(a.End-start, r.Window)
}

func (r *windows) fit(w *work.Scratch, i int, withNoise bool) windowFit {
	start, n := r.span(i)
	p, k := r.p, len(r.risk)
	f := windowFit{Life: r.Life(w, i, start, n)}
	zy := r.sums(w, w.ScaleColumns(w.View(r.z, 0, start, p, n), f.Y))
	counts := r.sums(w, w.Wrap(f.Seen, 1, n, n)).RawRowView(0)
	m := len(counts)
	f.enough, f.solved = w.Take(m), w.Take(m)
	for t, count := range counts {
		f.enough[t] = work.Indicator(count >= float64(r.MinObs))
		f.partial = f.partial || count >= float64(r.MinObs) && count < float64(r.Window)
	}
	regular := r.regular[start:]
	if f.partial {
		regular = r.solveOwn(w, &f, zy, k*int(work.Indicator(withNoise)))
	} else {
		f.coefficients, f.inverses = w.AlignedZeros(p, m), w.View(r.inverses, (p-k)*p, start, k*p, m)
		f.firstInverse = w.View(r.inverses, 0, start, p, m)
		for j := range p {
			w.Check(w.Backend.AddDots(f.coefficients.RawRowView(j), w.View(r.inverses, j*p, start, p, m), zy))
		}
	}
	for t, enough := range f.enough {
		f.solved[t] = enough * work.Indicator(regular[t])
	}
	if withNoise && !r.leavesOut() {
		f.variances = r.sums(w, w.Squares(w.Wrap(f.Y, 1, n, n))).RawRowView(0)
		for t, explained := range w.Dots(f.coefficients, zy) {
			f.variances[t] = max(0, f.variances[t]-explained) / max(1, counts[t]-float64(p))
		}
	}
	return f
}

// solveOwn is for an asset with gaps in some of its windows, whose Z'Z is its own.
func (r *windows) solveOwn(w *work.Scratch, f *windowFit, zy *mat.Dense, inverseColumns int) []bool {
	p, m := zy.Dims()
	vectors, withFirst := 1+inverseColumns, inverseColumns > 0 && r.leavesOut()
	if withFirst {
		vectors++
	}
	stacked := w.AlignedZeros(vectors*p, m)
	stacked.Copy(zy)
	setUnitVectors(stacked, p, p, inverseColumns)
	f.coefficients = w.Rows(stacked, 0, p)
	if inverseColumns > 0 {
		f.inverses = w.Rows(stacked, p, inverseColumns*p)
	}
	if withFirst {
		f.firstInverse = w.Rows(stacked, (vectors-1)*p, p)
		floats.AddConst(1, f.firstInverse.RawRowView(0))
	}
	return w.SolveBatch(stacked, r.sums(w, w.ScaleColumns(w.View(r.products, 0, f.Start, blas.Packed(p, 0), len(f.Seen)), f.Seen)))
}
