package dapm

import (
	"gonum.org/v1/gonum/mat"

	"github.com/apm/apm/blas"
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
	w := newScratch(s.run)
	p, n := z.Dims()
	r := &windows{sample: s, p: p, z: z, products: w.squares(z), inverses: w.alignedZeros(p*p, n-s.Window+1)}
	w.setUnitVectors(r.inverses, 0, p, p)
	r.regular = w.solveBatch(r.inverses, r.sums(w, r.products))
	return r, w.err
}

func (r *windows) sums(w *scratch, x *mat.Dense) *mat.Dense {
	rows, n := x.Dims()
	m := n - r.Window + 1
	sums := w.wrap(w.take(rows*padded(m)), rows, m, padded(m))
	w.check(w.backend.WindowSums(sums, x))
	return sums
}

// A windowFit has a column for each window, of which the first starts with the life.
type windowFit struct {
	life
	coefficients *mat.Dense
	// inverses stacks the columns of (Z'Z)⁻¹ for the risk rows, and variances has s², if asked for.
	inverses  *mat.Dense
	variances []float64
	// enough and solved say that a window has MinObs returns, and that it has coefficients too.
	enough, solved []float64
}

// span returns the periods that asset i's windows cover: they may begin before it does.
func (r *windows) span(i int) (start, n int) {
	a := r.assets[i]
	start = max(0, a.start-(r.Window-r.MinObs))
	return start, max(a.end-start, r.Window)
}

func (r *windows) fit(w *scratch, i int, withNoise bool) windowFit {
	start, n := r.span(i)
	p, k := r.p, len(r.risk)
	f := windowFit{life: r.life(w, i, start, n)}
	zy := r.sums(w, w.scaleColumns(w.view(r.z, 0, start, p, n), f.y))
	counts := r.sums(w, w.wrap(f.seen, 1, n, n)).RawRowView(0)
	m, partial := len(counts), false
	f.enough, f.solved = w.take(m), w.take(m)
	for t, count := range counts {
		f.enough[t] = indicator(count >= float64(r.MinObs))
		partial = partial || count >= float64(r.MinObs) && count < float64(r.Window)
	}
	regular := r.regular[start:]
	if partial {
		regular = r.solveOwn(w, &f, zy, k*int(indicator(withNoise)))
	} else {
		f.coefficients, f.inverses = w.alignedZeros(p, m), w.view(r.inverses, (p-k)*p, start, k*p, m)
		for j := range p {
			w.check(w.backend.AddDots(f.coefficients.RawRowView(j), w.view(r.inverses, j*p, start, p, m), zy))
		}
	}
	for t, enough := range f.enough {
		f.solved[t] = enough * indicator(regular[t])
	}
	if withNoise {
		f.variances = r.sums(w, w.squares(w.wrap(f.y, 1, n, n))).RawRowView(0)
		for t, explained := range w.dots(f.coefficients, zy) {
			f.variances[t] = max(0, f.variances[t]-explained) / max(1, counts[t]-float64(p))
		}
	}
	return f
}

// solveOwn is for an asset with gaps in some of its windows, whose Z'Z is its own.
func (r *windows) solveOwn(w *scratch, f *windowFit, zy *mat.Dense, inverseColumns int) []bool {
	p, m := zy.Dims()
	stacked := w.alignedZeros((1+inverseColumns)*p, m)
	stacked.Copy(zy)
	w.setUnitVectors(stacked, p, p, inverseColumns)
	f.coefficients = w.rows(stacked, 0, p)
	if inverseColumns > 0 {
		f.inverses = w.rows(stacked, p, inverseColumns*p)
	}
	return w.solveBatch(stacked, r.sums(w, w.scaleColumns(w.view(r.products, 0, f.start, blas.Packed(p, 0), len(f.seen)), f.seen)))
}
