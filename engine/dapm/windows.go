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
	p        int // the number of regressors, which end with the risks
	z        *mat.Dense
	products *mat.Dense // the batch zz'
	// inverses stacks the columns of (Z'Z)⁻¹ for each whole window, which all assets share.
	inverses *mat.Dense
	regular  []bool         // says which whole windows have one
	whole    *constantBetas // the same regression, over a whole life
}

func newWindows(s *sample, z *mat.Dense) (*windows, error) {
	w := work.New(s.run.Backend)
	p, n := z.Dims()
	r := &windows{
		sample:   s,
		p:        p,
		z:        z,
		products: w.Squares(z),
		inverses: w.AlignedZeros(p*p, n-s.opts.Window+1),
		whole:    newConstantBetas(s, z),
	}
	setUnitVectors(r.inverses, 0, p, p)
	r.regular = w.SolveBatch(r.inverses, r.sums(w, r.products))
	return r, w.Err
}

// sums returns those of each row of x, over each window that fits in it.
func (r *windows) sums(w *work.Scratch, x *mat.Dense) *mat.Dense {
	rows, n := x.Dims()
	count := n - r.opts.Window + 1
	stride := work.Padded(count)
	sums := w.Wrap(w.Take(rows*stride), rows, count, stride)
	w.Check(w.Backend.WindowSums(sums, x))
	return sums
}

// weightedMoments returns the batch of each window's Σ weight zz', for weights that begin with period start.
func (r *windows) weightedMoments(w *work.Scratch, start int, weights []float64) *mat.Dense {
	products := w.View(r.products, 0, start, blas.Packed(r.p, 0), len(weights))
	return r.sums(w, w.ScaleColumns(products, weights))
}

// windowInverses are some columns of each window's (Z'Z)⁻¹.
type windowInverses struct {
	betas     *mat.Dense // those for the risks, stacked
	intercept *mat.Dense // the first
}

// sharedInverses views those of count whole windows, of which the first begins with period start.
func (r *windows) sharedInverses(w *work.Scratch, start, count int) windowInverses {
	p, k := r.p, r.numRisks()
	return windowInverses{
		betas:     w.View(r.inverses, (p-k)*p, start, k*p, count),
		intercept: w.View(r.inverses, 0, start, p, count),
	}
}

// A windowFit has a column for each window, of which the first starts with the life.
type windowFit struct {
	life         prepare.Life
	coefficients *mat.Dense
	enough       []float64 // 1 where a window has MinObs returns
	solved       []float64 // 1 where it has coefficients too
	// partial says that some window with enough returns lacks others.
	partial bool

	// If the noise is asked for, both corrections have inverse.betas. The leave-out one has inverse.intercept too,
	// and the other has the variances s².
	inverse   windowInverses
	variances []float64
}

// span returns the periods that asset i's windows cover: they may begin before it does.
func (r *windows) span(i int) (start, n int) {
	a := &r.market.Assets[i]
	mostMissing := r.opts.Window - r.opts.MinObs
	start = max(0, a.Start-mostMissing)
	return start, max(a.End-start, r.opts.Window)
}

func (r *windows) fit(w *work.Scratch, i int, withNoise bool) windowFit {
	start, n := r.span(i)
	f := windowFit{life: r.market.Life(w, i, start, n)}
	z := w.View(r.z, 0, start, r.p, n)
	zy := r.sums(w, w.ScaleColumns(z, f.life.Y))
	counts := r.sums(w, w.Row(f.life.Seen)).RawRowView(0)

	least, full := float64(r.opts.MinObs), float64(r.opts.Window)
	f.enough = w.Take(len(counts))
	f.solved = w.Take(len(counts))
	for t, count := range counts {
		f.enough[t] = work.Indicator(count >= least)
		f.partial = f.partial || count >= least && count < full
	}
	var regular []bool
	if f.partial {
		regular = r.solveOwn(w, &f, zy, withNoise)
	} else {
		regular = r.solveShared(w, &f, zy)
	}
	for t, enough := range f.enough {
		f.solved[t] = enough * work.Indicator(regular[t])
	}

	if withNoise && !r.leavesOut() {
		// s² = (y'y - θ'Z'y)/(n - p).
		f.variances = r.sums(w, w.Squares(w.Row(f.life.Y))).RawRowView(0)
		for t, explained := range w.Dots(f.coefficients, zy) {
			f.variances[t] = max(0, f.variances[t]-explained) / max(1, counts[t]-float64(r.p))
		}
	}
	return f
}

// solveShared sets the coefficients of an asset whose windows are whole, and returns which windows are regular.
func (r *windows) solveShared(w *work.Scratch, f *windowFit, zy *mat.Dense) []bool {
	p, count := zy.Dims()
	start := f.life.Start
	f.coefficients = w.AlignedZeros(p, count)
	f.inverse = r.sharedInverses(w, start, count)
	for j := range p {
		column := w.View(r.inverses, j*p, start, p, count)
		w.Check(w.Backend.AddDots(f.coefficients.RawRowView(j), column, zy))
	}
	return r.regular[start:]
}

// solveOwn is the same for an asset with gaps in some of its windows, whose Z'Z is its own.
func (r *windows) solveOwn(w *work.Scratch, f *windowFit, zy *mat.Dense, withNoise bool) []bool {
	p, count := zy.Dims()
	k := r.numRisks()
	withIntercept := withNoise && r.leavesOut()

	// The right-hand sides are Z'y, and a unit vector for each column of the inverse that is needed.
	vectors := 1
	if withNoise {
		vectors += k
	}
	if withIntercept {
		vectors++
	}
	sides := w.AlignedZeros(vectors*p, count)
	sides.Copy(zy)
	f.coefficients = w.Rows(sides, 0, p)
	if withNoise {
		f.inverse.betas = w.Rows(sides, p, k*p)
		setUnitVectors(f.inverse.betas, 0, p, k)
	}
	if withIntercept {
		f.inverse.intercept = w.Rows(sides, (1+k)*p, p)
		floats.AddConst(1, f.inverse.intercept.RawRowView(0))
	}
	return w.SolveBatch(sides, r.weightedMoments(w, f.life.Start, f.life.Seen))
}

// betas gives each period those of the window that ends just before it.
func (r *windows) betas(w *work.Scratch, i int) *assetBetas {
	p, k := r.p, r.numRisks()
	window := r.opts.Window
	f := r.fit(w, i, r.correcting)
	n := len(f.solved) - 1 // the last window has no period after it
	if n == 0 {
		return nil
	}
	seen := f.life.Seen[window:]
	used := w.Zeros(n)
	w.AddProducts(used, seen, f.solved)
	b := &assetBetas{
		start:    f.life.Start + window,
		beta:     w.ScaleColumns(w.View(f.coefficients, p-k, 0, k, n), used),
		used:     used,
		y:        f.life.Y[window:],
		other:    f.coefficients.RawRowView(0),
		singular: int(floats.Dot(seen, f.enough[:n]) - floats.Sum(used)),
	}
	if r.leavesOut() {
		ok := r.addLeaveOutNoise(w, b, f, i)
		if !ok {
			return &assetBetas{singular: b.singular + int(floats.Sum(used))}
		}
	} else if r.correcting {
		r.addHomoskedasticNoise(w, b, f)
	}
	return b
}

// addHomoskedasticNoise is the correction with each window's s²(Z'Z)⁻¹. The next return is outside the window, so only
// the intercept shares the betas' error.
func (r *windows) addHomoskedasticNoise(w *work.Scratch, b *assetBetas, f windowFit) {
	p, k := r.p, r.numRisks()
	n := len(b.used)
	variances := w.Zeros(n)
	w.AddProducts(variances, b.used, f.variances)
	b.noise = w.ZeroMatrix(blas.Packed(k, 0), n)
	b.noiseOther = w.ZeroMatrix(k, n)
	for row := range k {
		top := row * p // of this risk's column of the inverse
		w.AddProducts(b.noiseOther.RawRowView(row), variances, f.inverse.betas.RawRowView(top))
		for col := range row + 1 {
			w.AddProducts(element(b.noise, row, col), variances, f.inverse.betas.RawRowView(top+p-k+col))
		}
	}
}
