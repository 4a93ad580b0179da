package twopass

import (
	"context"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/apm/apm/blas"
	"github.com/apm/apm/engine"
	"github.com/apm/apm/engine/internal/infer"
	"github.com/apm/apm/engine/internal/prepare"
	"github.com/apm/apm/engine/internal/work"
)

// A weigher says whether the pooled equations weigh by precision, and the least variance that those weights take.
type weigher struct {
	byPrecision   bool
	leastVariance float64
}

func (s *stocks) newWeigher(method Method) weigher {
	if method != WLS && s.Weights != engine.PrecisionWeights {
		return weigher{}
	}
	variances := make([]float64, len(s.Assets))
	for i := range variances {
		r, _ := s.own.at(i)
		variances[i] = r.variance
	}
	return weigher{byPrecision: true, leastVariance: prepare.LeastVariance(variances)}
}

// A stock is a member with what the leave-out correction needs of each period of its life. All is zero in its gaps.
type stock struct {
	member
	residuals []float64
	stretch   []float64 // 1/(1 - h)
	variances []float64 // v, which is zero without the correction
}

// newStock turns the fitted values into the residuals, and the leverages into the stretch.
func (p *pooled) newStock(w *work.Scratch, i int, r regression, fitted, leverages []float64) stock {
	s := stock{member: p.member(w, i, r)}
	n := len(s.y)
	s.residuals = fitted[:n]
	s.stretch = leverages[:n]
	s.variances = w.Take(n)
	end := 0 // of the spell before
	for _, spell := range s.Spells {
		start := spell.Start - s.Start
		s.clear(end, start)
		end = spell.End - s.Start
		leaveOut(s.y[start:end], s.residuals[start:], s.stretch[start:], s.variances[start:])
	}
	s.clear(end, n)
	if !p.correct {
		clear(s.variances)
	} else if p.Correction == engine.Homoskedastic {
		fillSpells(s.variances, s.Spells, s.Start, r.variance*p.noiseScale(i))
	}
	return s
}

// noiseScale makes up for what precision weights take from the noise.
func (p *pooled) noiseScale(i int) float64 {
	if !p.byPrecision {
		return 1
	}
	return 1 + prepare.NoiseExcess(p.Assets[i].Count-1-p.k)
}

func (s *stock) clear(start, end int) {
	if start < end {
		clear(s.residuals[start:end])
		clear(s.stretch[start:end])
		clear(s.variances[start:end])
	}
}

// leaveOut is newStock for one spell. It is the hottest loop, and so does three things at once.
func leaveOut(returns, fitted, leverages, variances []float64) {
	// Equal lengths spare the loop its checks of bounds.
	fitted = fitted[:len(returns)]
	leverages = leverages[:len(returns)]
	variances = variances[:len(returns)]
	for t, r := range returns {
		residual := r - fitted[t]
		stretch := 1 / infer.Slack(leverages[t])
		fitted[t] = residual
		leverages[t] = stretch
		variances[t] = r * residual * stretch
	}
}

// fitStock finds the fitted values θ'z and the leverages z'Mz in one product, since zz' holds z.
func (p *pooled) fitStock(w *work.Scratch, i int, r regression) stock {
	size := 1 + p.k
	pairs := blas.Packed(size, 0)
	left := w.Zeros(2 * pairs) // for each element of zz', its coefficient in θ'z and then that in z'Mz
	for j := range size {
		left[2*blas.Packed(j, 0)] = r.theta[j]
		for l, m := range r.inverse[j*size:][:j] {
			left[2*blas.Packed(j, l)+1] = 2 * m
		}
		left[2*blas.Packed(j, j)+1] = r.inverse[j*size+j]
	}
	zz, start := overLife(w, p.paddedZZ, p.Assets[i])
	product := w.Mul(w.Wrap(left, pairs, 2, 2).T(), zz)
	return p.newStock(w, i, r, product.RawRowView(0)[start:], product.RawRowView(1)[start:])
}

// fillSpells sets to value the elements of x, which begins with period start, that are in the spells.
func fillSpells(x []float64, spells []prepare.Spell, start int, value float64) {
	for _, spell := range spells {
		part := x[spell.Start-start : spell.End-start]
		for t := range part {
			part[t] = value
		}
	}
}

// weigh multiplies each of a stock's values by its weight in that period.
func (p *pooled) weigh(w *work.Scratch, values []float64, s *stock, i int) {
	if p.sizes != nil {
		p.WeighBySize(values, p.sizes, i, s.Start, 0)
	}
	if p.byPrecision {
		leftOut := w.Zeros(len(values))
		w.AddProducts(leftOut, s.residuals, s.stretch)
		prepare.WeighByPrecision(values, s.residuals, leftOut, s.Count-1-p.k, p.leastVariance)
	}
}

// scaledWeights returns ω over a stock's life.
func (p *pooled) scaledWeights(w *work.Scratch, s *stock, i int) []float64 {
	weights := w.Zeros(len(s.y))
	for _, spell := range s.priced {
		copy(weights[spell.Start-s.Start:], p.scales[spell.Start:spell.End])
	}
	p.weigh(w, weights, s, i)
	return weights
}

// weighPeriods decides which periods have enough assets, and sets their scales.
func (p *pooled) weighPeriods(ctx context.Context, e *estimate) error {
	counts, masses, err := p.periodTotals(ctx)
	if err != nil {
		return err
	}
	regular := slices.Repeat([]bool{true}, len(counts)) // no period needs a solution of its own
	if err := p.skipPeriods(e, counts, regular, regular); err != nil {
		return err
	}
	p.scales = make([]float64, len(counts))
	kept := floats.Sum(p.kept)
	for t, mass := range masses {
		if p.kept[t] != 0 {
			p.scales[t] = 1 / (mass * kept)
		}
	}
	return nil
}

// periodTotals returns how many assets have a weight in each period, and the sum of those weights.
func (p *pooled) periodTotals(ctx context.Context) (counts, masses []float64, err error) {
	if p.sizes == nil && !p.byPrecision {
		counts = p.countPriced(func(i int) bool {
			_, hasBetas := p.own.at(i)
			return hasBetas
		})
		return counts, counts, nil
	}
	sums, err := p.sumByPeriod(ctx, 2, nil, func(w *work.Scratch, sums *mat.Dense, i int, r regression) {
		s := p.fitStock(w, i, r)
		weights := w.Zeros(len(s.y))
		fillSpells(weights, s.priced, s.Start, 1)
		p.weigh(w, weights, &s, i)
		counts := sums.RawRowView(0)[s.Start:]
		masses := sums.RawRowView(1)[s.Start:]
		for t, weight := range weights {
			counts[t] += work.Indicator(weight != 0)
			masses[t] += weight
		}
	})
	if err != nil {
		return nil, nil, err
	}
	return sums.RawRowView(0), sums.RawRowView(1), nil
}

// countPriced returns how many of some assets are in each period's cross-section, from their spells alone.
func (p *pooled) countPriced(counted func(i int) bool) []float64 {
	steps := make([]float64, len(p.Periods)+1)
	for i := range p.Assets {
		if !counted(i) {
			continue
		}
		for _, spell := range p.pricedSpells(i) {
			steps[spell.Start]++
			steps[spell.End]--
		}
	}
	return floats.CumSum(steps, steps)[:len(p.Periods)]
}
