package dapm

import (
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
}

func newWindows(s *sample, z *mat.Dense) (*windows, error) {
	w := work.New(s.run.Backend)
	p, n := z.Dims()
	r := &windows{sample: s, p: p, z: z, products: w.Squares(z), inverses: w.AlignedZeros(p*p, n-s.Window+1)}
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
	// inverses stacks the columns of (Z'Z)⁻¹ for the risk rows, and variances has s², if asked for.
	inverses  *mat.Dense
	variances []float64
	// enough and solved say that a window has MinObs returns, and that it has coefficients too.
	enough, solved []float64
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
	m, partial := len(counts), false
	f.enough, f.solved = w.Take(m), w.Take(m)
	for t, count := range counts {
		f.enough[t] = work.Indicator(count >= float64(r.MinObs))
		partial = partial || count >= float64(r.MinObs) && count < float64(r.Window)
	}
	regular := r.regular[start:]
	if partial {
		regular = r.solveOwn(w, &f, zy, k*int(work.Indicator(withNoise)))
	} else {
		f.coefficients, f.inverses = w.AlignedZeros(p, m), w.View(r.inverses, (p-k)*p, start, k*p, m)
		for j := range p {
			w.Check(w.Backend.AddDots(f.coefficients.RawRowView(j), w.View(r.inverses, j*p, start, p, m), zy))
		}
	}
	for t, enough := range f.enough {
		f.solved[t] = enough * work.Indicator(regular[t])
	}
	if withNoise {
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
	stacked := w.AlignedZeros((1+inverseColumns)*p, m)
	stacked.Copy(zy)
	setUnitVectors(stacked, p, p, inverseColumns)
	f.coefficients = w.Rows(stacked, 0, p)
	if inverseColumns > 0 {
		f.inverses = w.Rows(stacked, p, inverseColumns*p)
	}
	return w.SolveBatch(stacked, r.sums(w, w.ScaleColumns(w.View(r.products, 0, f.Start, blas.Packed(p, 0), len(f.Seen)), f.Seen)))
}
