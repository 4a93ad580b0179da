package sdf

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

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
	series, block int
	weight        float64
	returns       []float64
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
			if !slices.ContainsFunc(found.places, func(q place) bool { return q.series == p.series && q.block == p.block }) {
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
		from := g.offset + g.start(b) - s.Start
		if t < g.start(b) || t >= g.start(b)+g.length || from < 0 || from+g.length > len(s.Values) {
			continue
		}
		returns := s.Values[from:][:g.length]
		if weight := g.weight(series, b); weight > 0 && !slices.ContainsFunc(returns, math.IsNaN) {
			places = append(places, place{series, b, weight, returns})
		}
	}
	return places
}

// addInfluences measures what the largest returns, and the heaviest period, do to the estimate.
func (m *model) addInfluences(fit *Fit, p *pooled) {
	if fit.Covariance == nil {
		return
	}
	if without := m.withoutSuspects(p.w); without != nil {
		fit.Influences = infer.Moved(m.suspects.returns, fit.Coefficients, without)
	}
	if scores, err := m.residualInfluence(p); err == nil {
		fit.Influences = append(fit.Influences, infer.HeaviestPeriod(fit.Coefficients, scores, m.design.periods)...)
	}
	fit.Warnings = append(fit.Warnings, infer.InfluenceWarnings(m.title(), fit.Influences)...)
}

// withoutSuspects returns the coefficients once their stocks have left the blocks that have them, or nil.
func (m *model) withoutSuspects(w *work.Scratch) []engine.Coefficient {
	if len(m.suspects.places) == 0 {
		return nil
	}
	w = work.New(w.Backend)
	cleaned, masses := *m.fitter, map[int]float64{}
	cleaned.reduced = slices.Clone(m.reduced)
	for _, p := range m.suspects.places {
		mass := m.blocks[p.block].totalWeight() - masses[p.block]
		priced := floats.AddTo(w.Take(m.length), p.returns, m.shift[m.start(p.block):][:m.length])
		cleaned.reduced[p.block] = cleaned.reduced[p.block].without(w, priced, p.weight/mass)
		masses[p.block] += p.weight
	}
	var fit Fit
	other := cleaned.model(m.rows)
	_, p, err := other.estimate(w, &fit)
	if err == nil {
		_, err = other.infer(&fit, p, m.rule)
	}
	if err != nil {
		return nil
	}
	return fit.Coefficients
}

// without returns the block less a stock that has some share of its weight. All its parts are means over the stocks.
func (b reducedBlock) without(w *work.Scratch, returns []float64, share float64) reducedBlock {
	less := func(mean *mat.Dense, own *mat.Dense) *mat.Dense {
		return work.Scaled(1/(1-share), work.Sum(mean, work.Scaled(-share, mat.DenseCopyOf(own))))
	}
	r := w.Row(returns)
	zr := w.Mul(b.z, r.T())
	b.zg, b.zgz = less(b.zg, w.Mul(zr, r)), less(b.zgz, w.Mul(zr, zr.T()))
	b.zr = less(w.Column(b.zr), zr).RawMatrix().Data
	b.diagonal, b.mean = less(w.Row(b.diagonal), w.Squares(r)).RawRowView(0), less(w.Row(b.mean), r).RawRowView(0)
	return b
}

// residualInfluence returns about how far each period's residuals move the coefficients, in a column for each. With
// c_t the covariance over stocks of its left-out residual and Z'R, it moves d_b θ by (Z'Z)⁻¹ (z_t c_t'θ + c_t m_t)/τ.
func (m *model) residualInfluence(p *pooled) (*mat.Dense, error) {
	w, size := work.New(p.w.Backend), len(m.rows)
	effects := mat.NewDense(size, len(m.shift), nil)
	for i, b := range m.reduced {
		w.Reset()
		z, zg := w.Matrix(size, m.length), w.Matrix(size, m.length)
		for j, row := range m.rows {
			z.SetRow(j, b.z.RawRowView(row))
			zg.SetRow(j, b.zg.RawRowView(row))
		}
		if p.blocks.variances != nil {
			zg.Sub(zg, w.ScaleColumns(z, p.blocks.variances.RawRowView(i)))
		}
		inverse, err := w.Inverse(w.Wrap(pick(w.Take(size*size), b.zz, m.rows), size, size, size))
		if err != nil {
			return nil, err
		}
		gain := w.Mul(inverse, z)
		zg.Sub(zg, w.Mul(w.Mul(zg, z.T()), gain))
		scale := w.Dots(z, gain)
		for t, leverage := range scale {
			scale[t] = 1 / (infer.Slack(leverage) * float64(m.length*len(m.reduced)))
		}
		c, theta := w.ScaleColumns(zg, scale), w.Row(p.theta)
		w.AddMul(effects, 0, m.start(i), inverse, w.ScaleColumns(z, w.Mul(theta, c).RawRowView(0)))
		w.AddMul(effects, 0, m.start(i), inverse, w.ScaleColumns(c, w.Mul(theta, z).RawRowView(0)))
	}
	w.Reset()
	scores, err := p.solveFree(w.Mul(p.second, effects))
	for j, scale := range m.scale[m.first():] {
		floats.Scale(scale, scores.RawRowView(j))
	}
	return scores, err
}
