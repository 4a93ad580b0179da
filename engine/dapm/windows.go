package dapm

import (
	"context"
	"math"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/apm/apm/blas"
	"github.com/apm/apm/engine/internal/prepare"
	"github.com/apm/apm/internal/bigmem"
	"github.com/apm/apm/panel"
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
	r := &windows{sample: s, p: p, z: z, products: w.squares(z), inverses: w.matrix(p*p, n-s.Window+1)}
	w.setUnitVectors(r.inverses, 0, p, p)
	r.regular = w.solveBatch(r.inverses, r.sums(w, r.products))
	return r, w.err
}

func (r *windows) sums(w *scratch, x *mat.Dense) *mat.Dense {
	rows, n := x.Dims()
	sums := w.matrix(rows, n-r.Window+1)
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
		f.coefficients, f.inverses = w.zeroMatrix(p, m), w.view(r.inverses, (p-k)*p, start, k*p, m)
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
	stacked := w.matrix((1+inverseColumns)*p, m)
	copy(stacked.RawMatrix().Data, zy.RawMatrix().Data)
	w.setUnitVectors(stacked, p, p, inverseColumns)
	f.coefficients = w.rows(stacked, 0, p)
	if inverseColumns > 0 {
		f.inverses = w.rows(stacked, p, inverseColumns*p)
	}
	return w.solveBatch(stacked, r.sums(w, w.scaleColumns(w.view(r.products, 0, f.start, blas.Packed(p, 0), len(f.seen)), f.seen)))
}

// RollingBetas returns each asset's betas on the factors in opts.Risk, as they are
// and with an intercept, over the window that ends in each period. It fits no
// model: of the options it reads Risk, Window, MinObs, those of the sample, and Engine.
// An asset that never has MinObs returns is left out.
func RollingBetas(ctx context.Context, returns, factors *panel.Panel, opts Options) ([]Path, error) {
	s, err := newSample(returns, factors, Options{
		Betas: Rolling, Risk: opts.Risk, Window: opts.Window, MinObs: opts.MinObs,
		RiskFree: opts.RiskFree, Excess: opts.Excess, From: opts.From, To: opts.To, Engine: opts.Engine,
	}, false)
	if err != nil {
		return nil, err
	}
	k := len(s.risk)
	if _, err := prepare.CheckCollinear(s.run, s.x, s.Risk, s.periods); err != nil {
		return nil, err
	}
	z := mat.NewDense(1+k, len(s.periods), nil)
	floats.AddConst(1, z.RawRowView(0))
	for j := range k {
		row := mat.Col(z.RawRowView(1+j), j, s.x)
		floats.AddConst(-floats.Sum(row)/float64(len(row)), row)
	}
	r, err := newWindows(s, z)
	if err != nil {
		return nil, err
	}
	offsets := make([]int, len(s.assets)+1)
	for i := range s.assets {
		_, n := r.span(i)
		offsets[i+1] = offsets[i] + k*(n-s.Window+1)
	}
	paths, room := make([]Path, len(s.assets)), bigmem.Floats(offsets[len(s.assets)])
	s.run.Expect(s.tasks())
	err = s.eachAsset(ctx, s.run, func(w *scratch, _, i int) {
		f := r.fit(w, i, false)
		m, out := len(f.solved), room[offsets[i]:offsets[i+1]:offsets[i+1]]
		copy(out, f.coefficients.RawMatrix().Data[m:])
		paths[i] = Path{Asset: s.name(i), Periods: s.periods[f.start+s.Window-1:][:m:m], Betas: mat.NewDense(k, m, out)}
		blank(paths[i].Betas, f.solved)
	})
	if err != nil {
		return nil, err
	}
	return paths, nil
}

// blank sets to NaN the columns that are not used.
func blank(m *mat.Dense, used []float64) {
	rows, cols := m.Dims()
	for t, use := range used[:cols] {
		for i := 0; use == 0 && i < rows; i++ {
			m.Set(i, t, math.NaN())
		}
	}
}
