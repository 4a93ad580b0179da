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
	betaSource
	*sample
	// byPrecision, if set, multiplies asset i's weights, which begin with period start.
	byPrecision func(w *work.Scratch, weights []float64, i, start int)
}

// weighsByPrecision is also true of feasible GLS with the leave-out correction, whose own weights use every return.
func (s *sample) weighsByPrecision() bool {
	return s.Weights == engine.PrecisionWeights || s.Method == FGLS && (s.leavesOut() || s.Weights == engine.SizeWeights)
}

func (s *sample) hasWeights() bool { return s.weighsByPrecision() || s.Weights == engine.SizeWeights }

// noiseScale makes up for what precision weights take from the noise in asset i's betas. That is a share of the noise
// which constant betas would have, and those spend p of the degrees of freedom that a fit with these leverages does.
func (s *sample) noiseScale(i, p int, leverages float64) float64 {
	if !s.weighsByPrecision() {
		return 1
	}
	return 1 + prepare.NoiseExcess(s.Assets[i].Count-p)*min(float64(p)/leverages, 1)
}

// weigh returns the source with the options' weights. Precision weights take a pass over the assets.
func (m *model) weigh(ctx context.Context, source betaSource) (betaSource, error) {
	if !m.hasWeights() {
		return source, nil
	}
	weigher := weighted{betaSource: source, sample: m.sample}
	var err error
	switch {
	case !m.weighsByPrecision():
	case m.Betas == Rolling:
		weigher.byPrecision, err = m.outsideWindows(ctx)
	default:
		weigher.byPrecision, err = m.outsidePeriods(ctx)
	}
	return weigher, err
}

func (g weighted) betas(w *work.Scratch, i int) *assetBetas {
	b := g.betaSource.betas(w, i)
	if b == nil || b.beta == nil {
		return b
	}
	b.weights = w.Take(len(b.used))
	copy(b.weights, b.used)
	if g.sizes != nil {
		lag := 0
		if g.Method == FamaMacBeth { // whose intercepts hold the window's returns, as a later size does
			lag = g.Window
		}
		b.unsized = g.WeighBySize(b.weights, g.sizes, i, b.start, lag)
	}
	if g.byPrecision != nil {
		g.byPrecision(w, b.weights, i, b.start)
	}
	roots := w.Take(len(b.weights))
	for t, weight := range b.weights {
		roots[t], b.used[t] = math.Sqrt(weight), work.Indicator(weight != 0)
	}
	scale := func(m *mat.Dense, by []float64) *mat.Dense {
		if m == nil {
			return nil
		}
		return w.ScaleColumns(w.View(m, 0, 0, m.RawMatrix().Rows, len(by)), by)
	}
	b.beta = scale(b.beta, roots)
	b.y, b.other = scale(w.Row(b.y), roots).RawRowView(0), scale(w.Row(b.other), roots).RawRowView(0)
	b.noise, b.noiseY, b.noiseOther = scale(b.noise, b.weights), scale(b.noiseY, b.weights), scale(b.noiseOther, b.weights)
	b.jensen = scale(b.jensen, b.weights)
	return b
}

// outsidePeriods takes each asset's residual variance, with constant betas, from all periods but the weighed one.
func (m *model) outsidePeriods(ctx context.Context) (func(*work.Scratch, []float64, int, int), error) {
	whole := newConstantBetas(m.sample, m.states.regressors(m.states.centred, 1+len(m.names)))
	p, variances := whole.z.RawMatrix().Rows, make([]float64, len(m.Assets))
	err := m.EachAsset(ctx, m.run, func(w *work.Scratch, _, i int) {
		if r := whole.regress(w, i); r != nil {
			variances[i] = floats.Dot(r.residuals, r.residuals) / float64(m.Assets[i].Count-p)
		}
	})
	least := prepare.LeastVariance(variances)
	return func(w *work.Scratch, weights []float64, i, _ int) {
		r := whole.regress(w, i)
		if r == nil {
			clear(weights)
			return
		}
		leftOut := infer.LeftOut(w, r.residuals, r.leverages)
		prepare.WeighByPrecision(weights, r.residuals, leftOut, m.Assets[i].Count-p, least)
	}, err
}

// outsideWindows takes each asset's mean squared return outside the weighed period and its window.
// Fama-MacBeth prices the window's intercept, so its weight may use none of the window's returns.
func (m *model) outsideWindows(ctx context.Context) (func(*work.Scratch, []float64, int, int), error) {
	life := func(w *work.Scratch, i int) prepare.Life {
		return m.Life(w, i, m.Assets[i].Start, m.Assets[i].End-m.Assets[i].Start)
	}
	squares := make([]prepare.Squares, len(m.Assets))
	err := m.EachAsset(ctx, m.run, func(w *work.Scratch, _, i int) {
		y := life(w, i).Y
		squares[i] = prepare.Squares{Sum: floats.Dot(y, y), Count: float64(m.Assets[i].Count)}
	})
	prior := prepare.NewPrior(squares)
	return func(w *work.Scratch, weights []float64, i, start int) {
		l := life(w, i)
		// later[t] is the sum of the squares from t on, so that no sum is found by subtraction.
		later, laterCount := w.Zeros(len(l.Y)+1), w.Zeros(len(l.Y)+1)
		for t := len(l.Y) - 1; t >= 0; t-- {
			later[t], laterCount[t] = later[t+1]+l.Y[t]*l.Y[t], laterCount[t+1]+l.Seen[t]
		}
		var earlier prepare.Squares
		for j := range weights {
			t := start + j - l.Start
			if left := t - m.Window - 1; left >= 0 {
				earlier.Sum += l.Y[left] * l.Y[left]
				earlier.Count += l.Seen[left]
			}
			if weights[j] != 0 {
				outside := prepare.Squares{Sum: earlier.Sum + later[t+1], Count: earlier.Count + laterCount[t+1]}
				weights[j] *= prior.Weight(outside)
			}
		}
	}, err
}
