package twopass

import (
	"cmp"
	"context"
	"fmt"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/apm/apm/blas"
	"github.com/apm/apm/engine"
	"github.com/apm/apm/engine/internal/infer"
	"github.com/apm/apm/engine/internal/local"
	"github.com/apm/apm/engine/internal/prepare"
	"github.com/apm/apm/engine/internal/work"
	"github.com/apm/apm/internal/list"
	"github.com/apm/apm/panel"
)

// rolling is the two-pass estimator of Fama and MacBeth (1973): each return is regressed on the betas of the window
// before it. The correction for their noise, and the standard errors that allow for it, are ours.
type rolling struct {
	*local.Design
	*prepare.Regression
	opts   Options
	window local.Smoother
	sizes  *prepare.Sizes
	// leastVariance is the floor under a precision weight's.
	leastVariance float64
	constants     int // one, or none if there is no zero-beta rate
}

// estimateRolling gives all the models the periods that they share.
func estimateRolling(
	ctx context.Context, returns, factors *panel.Panel, models [][]string, opts Options,
) (fits []*Fit, err error) {
	setting := prepare.Setting{
		RiskFree: opts.RiskFree, Excess: opts.Excess, From: opts.From, To: opts.To, Engine: opts.Engine,
	}
	for i := range models {
		r, err := prepare.NewRegressions(returns, factors, models, i, setting)
		if err != nil {
			return nil, err
		}
		e, err := newRolling(r, opts)
		if err != nil {
			return nil, err
		}
		fit, err := e.estimate(ctx)
		if err != nil {
			return nil, err
		}
		r.Run.Finish()
		fits = append(fits, fit)
	}
	return fits, nil
}

func newRolling(r *prepare.Regression, opts Options) (e *rolling, err error) {
	e = &rolling{Regression: r, opts: opts, window: local.NewWindow(opts.Window, false)}
	e.Design = local.NewDesign(&r.Market, r.Factors, 0, 0, r.Run)
	e.constants = 1 - int(work.Indicator(opts.NoZeroBeta))
	e.MinObs = max(cmp.Or(opts.MinObs, 2*opts.Window/5), e.Order()+2)
	if e.MinObs > opts.Window {
		return nil, fmt.Errorf("%w: a window of %d periods cannot have the %d returns that a beta needs",
			engine.ErrOptions, opts.Window, e.MinObs)
	}
	r.Select(e.MinObs + 1)
	if len(r.Assets) == 0 {
		return nil, fmt.Errorf("%w: no asset has a return after %d earlier ones",
			engine.ErrTooFewObservations, e.MinObs)
	}
	switch opts.Weights {
	case engine.SizeWeights:
		e.sizes, err = prepare.MatchSizes(r.Returns, opts.Sizes)
	case engine.PrecisionWeights:
		e.leastVariance = prepare.LeastVariance(list.Map(r.Assets, func(a prepare.Asset) float64 {
			var squares prepare.Squares
			squares.Add(r.Returns.Series(a.Series).Values)
			return squares.Sum / squares.Count
		}))
	}
	return e, err
}

// A holder is one stock's rows of the cross-sections. Column t is for the return of the period after its life's t-th.
type holder struct {
	local.Fit
	x       *mat.Dense // any constant, and the betas
	returns []float64
	weights []float64 // zero where it is in no regression
	noise   *mat.Dense
	// residuals are each from a fit without it, and variances are those of the returns.
	residuals, variances []float64
	// scales turn a window's noise into its mean given the weight.
	scales  []float64
	unsized int
}

func (e *rolling) hold(w *work.Scratch, i int) holder {
	h := holder{Fit: e.Load(w, i).Regress(w, e.window, local.Extras{Leverages: true, Inverse: true})}
	blind := h.PredictAll(w)
	h.residuals, h.variances = blind.Residuals, blind.Variances
	var measured []float64
	if e.opts.Correction == engine.LeaveOut {
		// A return times its residual from the other periods is noisier than a square, and has no bias.
		h.variances = floats.MulTo(w.Take(h.Length), h.Returns.Y, h.residuals)
		measured = h.variances
	}
	precision := h.Measure(w, measured)
	n, k := h.Length-1, e.Design.Factors
	h.x = w.Matrix(e.constants+k, n)
	h.x.Copy(w.View(h.Coefficients, 1-e.constants, 0, e.constants+k, n))
	h.returns = h.Returns.Y[1:]
	h.weights, h.scales = w.Zeros(n), w.Zeros(n)
	for t := range n {
		if e.constants > 0 {
			h.x.Set(0, t, 1)
		}
		if !h.Solved[t] || h.Returns.Seen[t+1] == 0 {
			continue
		}
		h.weights[t], h.scales[t] = 1, 1
		switch e.opts.Weights {
		case engine.PrecisionWeights:
			h.weights[t] = 1 / max(precision.Variances[t], e.leastVariance)
			// The weight is high where the window's variance is low by chance: E[σ²/s²] = f/(f - 2).
			freedom := h.Count(t) - float64(e.Order())
			h.scales[t] = freedom / max(freedom-2, 1)
		case engine.SizeWeights:
			h.weights[t] = e.sizes.At(e.Regression.Assets[i].Series, e.Regression.Offset()+h.First+t+1)
			h.unsized += int(work.Indicator(h.weights[t] == 0))
		}
	}
	h.noise = w.ScaleColumns(w.View(precision.Noise, 0, 0, blas.Packed(k, 0), n), h.scales)
	return h
}

// sections are each period's sums over its stocks, over the sum of their weights.
type sections struct {
	// grams, noises and moments have Σ w x x', the noise in that, and Σ w x R.
	grams, noises []*mat.Dense
	moments       []*mat.VecDense
	weights       []float64
	counts        []int
}

func (e *rolling) sumSections(ctx context.Context) (*sections, error) {
	q := e.constants + e.Design.Factors
	gramRows, noiseRows := blas.Packed(q+1, 0), blas.Packed(e.Design.Factors, 0)
	weightRow := gramRows + noiseRows
	rows, periods := weightRow+2, len(e.Calendar)
	sums, err := e.Regression.SumOverAssets(ctx, e.Run, rows, periods, func(w *work.Scratch, sums *mat.Dense, i int) {
		h := e.hold(w, i)
		data := w.Matrix(q+1, len(h.weights))
		data.Copy(h.x)
		data.SetRow(q, h.returns)
		for row, own := range slices.Concat(rowsOf(w.Squares(data)), rowsOf(h.noise)) {
			w.AddProducts(sums.RawRowView(row)[h.First+1:], h.weights, own)
		}
		for t, weight := range h.weights {
			sums.RawRowView(weightRow)[h.First+1+t] += weight
			sums.RawRowView(weightRow + 1)[h.First+1+t] += work.Indicator(weight > 0)
		}
	})
	if err != nil {
		return nil, err
	}
	s := &sections{weights: sums.RawRowView(weightRow)}
	for t, weight := range s.weights {
		mean := func(row int) float64 { return sums.At(row, t) / weight }
		s.counts = append(s.counts, int(sums.At(weightRow+1, t)))
		s.grams = append(s.grams, work.Build(q, q, func(i, j int) float64 {
			return mean(blas.Packed(max(i, j), min(i, j)))
		}))
		s.noises = append(s.noises, work.Build(q, q, func(i, j int) float64 {
			if min(i, j) < e.constants {
				return 0
			}
			return mean(gramRows + blas.Packed(max(i, j)-e.constants, min(i, j)-e.constants))
		}))
		moments := work.Build(q, 1, func(i, _ int) float64 { return mean(blas.Packed(q, i)) })
		s.moments = append(s.moments, mat.VecDenseCopyOf(moments.ColView(0)))
	}
	return s, nil
}

func rowsOf(m *mat.Dense) [][]float64 {
	return list.Map(work.Count(m.RawMatrix().Rows), m.RawRowView)
}

// A rollingSolution has the premia, and how each period bears on them.
type rollingSolution struct {
	premia []float64
	used   []int
	// breads has, for each period that is used, what turns its moments' error into that of its premia.
	breads map[int]*mat.Dense
	// steps has the error in each of those periods, in a column.
	steps *mat.Dense
	share float64 // of the correction
}

// solve gives each period its own regression, or with the correction solves the mean of their equations,
// since one period's may then be singular.
func (e *rolling) solve(w *work.Scratch, s *sections, minAssets int, corrects bool) (*rollingSolution, error) {
	q := e.constants + e.Design.Factors
	out := &rollingSolution{breads: map[int]*mat.Dense{}}
	gram, noise := mat.NewDense(q, q, nil), mat.NewDense(q, q, nil)
	assets := 0
	for t, count := range s.counts {
		inverse := mat.NewDense(q, q, nil)
		if count < minAssets || !corrects && !work.InvertSmall(inverse, s.grams[t]) {
			continue
		}
		out.used = append(out.used, t)
		out.breads[t] = inverse
		gram.Add(gram, s.grams[t])
		noise.Add(noise, s.noises[t])
		assets += count
	}
	periods := len(out.used)
	if periods < 2 {
		return nil, fmt.Errorf("%w: %s %d assets with a return and the betas of an earlier window",
			engine.ErrTooFewObservations, prepare.Plural(periods, "period has", "periods have"), minAssets)
	}
	if corrects {
		// The windows that do not overlap each measure the noise afresh.
		independent := assets / min(e.opts.Window, periods)
		var err error
		out.share, err = infer.ScaleBack(w, gram, noise, independent)
		gram.Apply(func(i, j int, x float64) float64 { return (x - out.share*noise.At(i, j)) / float64(periods) }, gram)
		inverse := mat.NewDense(q, q, nil)
		if err != nil || !work.InvertSmall(inverse, gram) {
			return nil, fmt.Errorf("%w: the assets' betas are collinear, or do not differ", engine.ErrNotIdentified)
		}
		for _, t := range out.used {
			out.breads[t] = inverse
			lessNoise := func(i, j int, x float64) float64 { return x - out.share*s.noises[t].At(i, j) }
			s.grams[t].Apply(lessNoise, s.grams[t])
		}
	}
	out.premia = make([]float64, q)
	for _, t := range out.used {
		floats.AddScaled(out.premia, 1/float64(periods), work.Apply(out.breads[t], s.moments[t].RawVector().Data))
	}
	out.steps = mat.NewDense(q, periods, nil)
	for i, t := range out.used {
		miss := floats.SubTo(make([]float64, q), s.moments[t].RawVector().Data, work.Apply(s.grams[t], out.premia))
		out.steps.SetCol(i, work.Apply(out.breads[t], miss))
	}
	return out, nil
}
