package dapm

import (
	"context"
	"math"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/apm/apm/engine"
	"github.com/apm/apm/engine/internal/infer"
	"github.com/apm/apm/engine/internal/prepare"
	"github.com/apm/apm/engine/internal/work"
)

// weighted gives each asset's terms its weight in each period.
type weighted struct {
	*sample
	source betaSource
	// precisions is nil with size weights alone.
	precisions precisions
}

// precisions are one over each asset's variance, which never comes from the returns that it weighs.
type precisions interface {
	// multiply multiplies by them the weights of asset i in dst, which begin with period start.
	multiply(w *work.Scratch, dst []float64, i, start int)
}

// weighsByPrecision is also true of feasible GLS with the leave-out correction or with size weights. Its own weights
// use every return.
func (s *sample) weighsByPrecision() bool {
	if s.opts.Weights == engine.PrecisionWeights {
		return true
	}
	return s.opts.Method == FGLS && (s.leavesOut() || s.opts.Weights == engine.SizeWeights)
}

func (s *sample) hasWeights() bool {
	return s.weighsByPrecision() || s.opts.Weights == engine.SizeWeights
}

// noiseScale makes up for what precision weights take from the noise in asset i's betas. That is a share of the noise
// which constant betas would have, and those spend p of the degrees of freedom that a fit with these leverages does.
func (s *sample) noiseScale(i, p int, leverages float64) float64 {
	if !s.weighsByPrecision() {
		return 1
	}
	excess := prepare.NoiseExcess(s.market.Assets[i].Count - p)
	return 1 + excess*min(float64(p)/leverages, 1)
}

// weigh returns the source with the options' weights. Precision weights take a pass over the assets.
func (m *model) weigh(ctx context.Context, source betaSource) (betaSource, error) {
	if !m.hasWeights() {
		return source, nil
	}
	section := weighted{sample: m.sample, source: source}
	if !m.weighsByPrecision() {
		return section, nil
	}
	var err error
	if m.opts.Betas == Rolling {
		section.precisions, err = m.newOutsideWindow(ctx)
	} else {
		section.precisions, err = m.newOutsidePeriod(ctx)
	}
	return section, err
}

func (g weighted) betas(w *work.Scratch, i int) *assetBetas {
	b := g.source.betas(w, i)
	if b == nil || b.beta == nil {
		return b
	}
	b.weights = w.Take(len(b.used))
	copy(b.weights, b.used)
	if g.sizes != nil {
		lag := 0
		if g.opts.Method == FamaMacBeth { // whose intercepts hold the window's returns, as a later size does
			lag = g.opts.Window
		}
		b.unsized = g.market.WeighBySize(b.weights, g.sizes, i, b.start, lag)
	}
	if g.precisions != nil {
		g.precisions.multiply(w, b.weights, i, b.start)
	}
	b.applyWeights(w)
	return b
}

// applyWeights multiplies the terms by them, and marks the periods of no weight as unused.
func (b *assetBetas) applyWeights(w *work.Scratch) {
	roots := w.Take(len(b.weights))
	for t, weight := range b.weights {
		roots[t] = math.Sqrt(weight)
		b.used[t] = work.Indicator(weight != 0)
	}
	// The sums take these in pairs.
	b.beta = weighPeriods(w, b.beta, roots)
	b.y = weighPeriods(w, w.Row(b.y), roots).RawRowView(0)
	b.other = weighPeriods(w, w.Row(b.other), roots).RawRowView(0)

	b.noise = weighPeriods(w, b.noise, b.weights)
	b.noiseY = weighPeriods(w, b.noiseY, b.weights)
	b.noiseOther = weighPeriods(w, b.noiseOther, b.weights)
	b.jensen = weighPeriods(w, b.jensen, b.weights)
}

// weighPeriods returns the first columns of m, each times its weight. Nil stays nil.
func weighPeriods(w *work.Scratch, m *mat.Dense, weights []float64) *mat.Dense {
	if m == nil {
		return nil
	}
	first := w.View(m, 0, 0, m.RawMatrix().Rows, len(weights))
	return w.ScaleColumns(first, weights)
}

// outsidePeriod takes each asset's residual variance, with constant betas, from all periods but the weighed one.
type outsidePeriod struct {
	*sample
	whole         *constantBetas
	leastVariance float64
}

func (m *model) newOutsidePeriod(ctx context.Context) (precisions, error) {
	z := m.dynamics.regressors(m.dynamics.centred, m.lagRows())
	o := &outsidePeriod{sample: m.sample, whole: newConstantBetas(m.sample, z)}
	variances := make([]float64, m.numAssets())
	err := m.market.EachAsset(ctx, m.run, func(w *work.Scratch, _, i int) {
		if r := o.whole.regress(w, i); r != nil {
			variances[i] = r.squaredResiduals() / float64(o.freedom(r, i))
		}
	})
	if err != nil {
		return nil, err
	}
	o.leastVariance = prepare.LeastVariance(variances)
	return o, nil
}

func (o *outsidePeriod) freedom(r *regression, i int) int {
	return o.market.Assets[i].Count - len(r.coefficients)
}

func (o *outsidePeriod) multiply(w *work.Scratch, dst []float64, i, _ int) {
	r := o.whole.regress(w, i)
	if r == nil {
		clear(dst)
		return
	}
	leftOut := infer.LeftOut(w, r.residuals, r.leverages)
	prepare.WeighByPrecision(dst, r.residuals, leftOut, o.freedom(r, i), o.leastVariance)
}

// outsideWindow takes each asset's mean squared return outside the weighed period and its window.
// Fama-MacBeth prices the window's intercept, so its weight may use none of the window's returns.
type outsideWindow struct {
	*sample
	prior prepare.Prior
}

func (s *sample) newOutsideWindow(ctx context.Context) (precisions, error) {
	squares := make([]prepare.Squares, s.numAssets())
	err := s.market.EachAsset(ctx, s.run, func(w *work.Scratch, _, i int) {
		y := s.wholeLife(w, i).Y
		squares[i] = prepare.Squares{Sum: floats.Dot(y, y), Count: float64(s.market.Assets[i].Count)}
	})
	if err != nil {
		return nil, err
	}
	return &outsideWindow{sample: s, prior: prepare.NewPrior(squares)}, nil
}

// wholeLife returns asset i from its first return to its last.
func (s *sample) wholeLife(w *work.Scratch, i int) prepare.Life {
	a := &s.market.Assets[i]
	return s.market.Life(w, i, a.Start, a.End-a.Start)
}

func (o *outsideWindow) multiply(w *work.Scratch, dst []float64, i, start int) {
	life := o.wholeLife(w, i)
	// laterSum[t] is the sum of the squares from t on, so that no sum is found by subtraction.
	laterSum := w.Zeros(len(life.Y) + 1)
	laterCount := w.Zeros(len(life.Y) + 1)
	for t := len(life.Y) - 1; t >= 0; t-- {
		laterSum[t] = laterSum[t+1] + life.Y[t]*life.Y[t]
		laterCount[t] = laterCount[t+1] + life.Seen[t]
	}
	var earlier prepare.Squares
	for j := range dst {
		t := start + j - life.Start
		if left := t - o.opts.Window - 1; left >= 0 { // the period that has just left the window
			earlier.Sum += life.Y[left] * life.Y[left]
			earlier.Count += life.Seen[left]
		}
		if dst[j] != 0 {
			outside := prepare.Squares{Sum: earlier.Sum + laterSum[t+1], Count: earlier.Count + laterCount[t+1]}
			dst[j] *= o.prior.Weight(outside)
		}
	}
}
