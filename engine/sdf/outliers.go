package sdf

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/apm/apm/blas"
	"github.com/apm/apm/engine"
	"github.com/apm/apm/engine/internal/infer"
	"github.com/apm/apm/engine/internal/prepare"
	"github.com/apm/apm/engine/internal/work"
	"github.com/apm/apm/panel"
)

// suspects are the few largest returns that are in a block, and the places that their stocks would lose without them.
type suspects struct {
	returns []panel.Observation
	places  []place
}

// A place is a stock's in a block.
type place struct {
	series  int
	block   int
	weight  float64
	returns []float64
}

// findSuspects goes down the large returns.
func (g weigher) findSuspects() (found suspects) {
	if len(g.large) == 0 {
		return found
	}
	owners := g.returns.Names()
	for _, o := range g.large {
		at, _ := g.returns.Position(o.Period)
		places := g.placesAt(slices.Index(owners, o.Name), at-g.offset)
		if len(places) == 0 {
			continue
		}
		found.returns = append(found.returns, o)
		for _, p := range places {
			same := func(q place) bool { return q.series == p.series && q.block == p.block }
			if !slices.ContainsFunc(found.places, same) {
				found.places = append(found.places, p)
			}
		}
		if len(found.returns) == prepare.MostSuspects {
			break
		}
	}
	return found
}

// placesAt returns a stock's places in the blocks that have period t.
func (g weigher) placesAt(series, t int) (places []place) {
	s := g.returns.Series(series)
	for b := range g.blocks {
		start := g.start(b)
		from := g.offset + start - s.Start // in the stock's own values
		hasPeriod := start <= t && t < start+g.length
		withinLife := from >= 0 && from+g.length <= len(s.Values)
		if !hasPeriod || !withinLife {
			continue
		}
		returns := s.Values[from:][:g.length]
		if weight := g.weight(series, b); weight > 0 && !slices.ContainsFunc(returns, math.IsNaN) {
			places = append(places, place{series: series, block: b, weight: weight, returns: returns})
		}
	}
	return places
}

// addInfluences measures what the largest returns, and the heaviest period, do to the estimate.
func (m *model) addInfluences(fit *Fit, p *pooled) {
	if fit.Covariance == nil {
		return
	}
	if without := m.withoutSuspects(p.w.Backend); without != nil {
		fit.Influences = infer.Moved(m.suspects.returns, fit.Coefficients, without)
	}
	if scores, err := m.residualInfluence(p); err == nil {
		fit.Influences = append(fit.Influences, infer.HeaviestPeriod(fit.Coefficients, scores, m.design.periods)...)
	}
	fit.Warnings = append(fit.Warnings, infer.InfluenceWarnings(m.title(), fit.Influences)...)
}

// withoutSuspects returns the coefficients once their stocks have left the blocks that have them, or nil.
func (m *model) withoutSuspects(backend blas.Backend) []engine.Coefficient {
	if len(m.suspects.places) == 0 {
		return nil
	}
	w := work.New(backend)
	cleaned := *m.fitter
	cleaned.reduced = slices.Clone(m.reduced)
	removed := map[int]float64{} // the weight that has left each block
	for _, p := range m.suspects.places {
		mass := m.blocks[p.block].totalWeight() - removed[p.block]
		shift := m.shift[m.start(p.block):][:m.length]
		priced := floats.AddTo(w.Take(m.length), p.returns, shift)
		cleaned.reduced[p.block] = cleaned.reduced[p.block].without(w, priced, p.weight/mass)
		removed[p.block] += p.weight
	}

	var fit Fit
	other := cleaned.model(m.rows)
	_, p, err := other.estimate(w, &fit)
	if err != nil {
		return nil
	}
	if _, err := other.infer(&fit, p, m.rule); err != nil {
		return nil
	}
	return fit.Coefficients
}

// without returns the block less a stock that has some share of its weight. All its parts are means over the stocks.
func (b reducedBlock) without(w *work.Scratch, returns []float64, share float64) reducedBlock {
	// less returns (mean - share · own) / (1 - share).
	less := func(mean, own *mat.Dense) *mat.Dense {
		rest := new(mat.Dense)
		rest.Scale(-share, own)
		rest.Add(rest, mean)
		floats.Scale(1/(1-share), rest.RawMatrix().Data)
		return rest
	}
	r := w.Row(returns)
	zr := w.Mul(b.z, r.T())
	b.zg = less(b.zg, w.Mul(zr, r))
	b.zgz = less(b.zgz, w.Mul(zr, zr.T()))
	b.zr = less(w.Column(b.zr), zr).RawMatrix().Data
	b.diagonal = less(w.Row(b.diagonal), w.Squares(r)).RawRowView(0)
	b.mean = less(w.Row(b.mean), r).RawRowView(0)
	return b
}

// residualInfluence returns about how far each period's residuals move the coefficients, in a column for each.
func (m *model) residualInfluence(p *pooled) (*mat.Dense, error) {
	w := work.New(p.w.Backend)
	effects := mat.NewDense(len(m.rows), len(m.shift), nil) // on mean(d_b) θ
	for i := range m.reduced {
		w.Reset()
		if err := m.addResidualEffects(w, effects, p, i); err != nil {
			return nil, err
		}
	}
	w.Reset()
	scores, err := p.solveFree(w.Mul(p.second, effects))
	if err != nil {
		return nil, err
	}
	m.unscaleRows(scores)
	return scores, nil
}

// addResidualEffects adds those in block i to dst. With c_t the covariance over stocks of
// period t's left-out residual and Z'R, that period moves d_b θ by (Z'Z)⁻¹ (z_t c_t'θ + c_t m_t)/τ.
func (m *model) addResidualEffects(w *work.Scratch, dst *mat.Dense, p *pooled, i int) error {
	b := &m.reduced[i]
	size := len(m.rows)
	z := w.Matrix(size, m.length)
	zg := w.Matrix(size, m.length)
	for j, row := range m.rows {
		z.SetRow(j, b.z.RawRowView(row))
		zg.SetRow(j, b.zg.RawRowView(row))
	}
	if p.blocks.variances != nil {
		zg.Sub(zg, w.ScaleColumns(z, p.blocks.variances.RawRowView(i)))
	}
	zz := square(w, pick(w.Take(size*size), b.zz, m.rows), size)
	inverse, err := w.Inverse(zz)
	if err != nil {
		return err
	}

	// c_t is column t of Z'GH = Z'G - Z'GZ W, over 1 - h_t. The scale has the 1/τ and the mean over blocks too.
	gain := w.Mul(inverse, z)
	zgz := w.Mul(zg, z.T())
	zg.Sub(zg, w.Mul(zgz, gain))
	scale := w.Dots(z, gain)
	for t, leverage := range scale {
		scale[t] = 1 / (infer.Slack(leverage) * float64(m.length*len(m.reduced)))
	}
	covariances := w.ScaleColumns(zg, scale)

	theta := w.Row(p.theta)
	priced := w.Mul(theta, covariances).RawRowView(0) // c_t'θ
	sdf := w.Mul(theta, z).RawRowView(0)
	w.AddMul(dst, 0, m.start(i), inverse, w.ScaleColumns(z, priced))
	w.AddMul(dst, 0, m.start(i), inverse, w.ScaleColumns(covariances, sdf))
	return nil
}
