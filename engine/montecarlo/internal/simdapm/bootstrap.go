package simdapm

import (
	"context"
	"fmt"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/apm/apm/engine"
	"github.com/apm/apm/engine/dapm"
	"github.com/apm/apm/engine/internal/work"
	"github.com/apm/apm/engine/montecarlo/internal/calibration"
	"github.com/apm/apm/engine/montecarlo/internal/runner"
	"github.com/apm/apm/panel"
)

// Bootstrap is montecarlo.BootstrapDAPM, which documents it.
func Bootstrap(returns, factors *panel.Panel, opts dapm.Options, fits []*dapm.Fit) runner.Experiment {
	fill := func(ctx context.Context, t *runner.Trial, fit *dapm.Fit) error {
		if fit.Betas == dapm.Rolling || fit.LogReturns {
			return fmt.Errorf("%w: the bootstrap is for the affine model, with constant or kernel betas",
				engine.ErrOptions)
		}
		data := calibration.Data{Returns: returns, Factors: factors, RiskFree: opts.RiskFree, Excess: opts.Excess}
		h, err := newHistory(work.New(t.Design.Engine.Backend), data, fit)
		if err != nil {
			return err
		}
		b := &wild{history: h, opts: drawOptions(opts, fit, h.sample.Periods)}
		if err := b.addAssets(ctx, fit); err != nil {
			return err
		}
		t.Design.SetCorrection(opts.Correction)
		return t.Studentise(fit.Method.String(), fit.Coefficients, b.truth(), b.refit)
	}
	return runner.Bootstrap("dapm", returns, factors, fits, fill)
}

// drawOptions turns a fit's options into those for its draws, whose returns are excess ones.
func drawOptions(opts dapm.Options, fit *dapm.Fit, periods []panel.Period) dapm.Options {
	opts.Method = fit.Method
	opts.Excess = true
	opts.RiskFree = ""
	opts.From, opts.To = periods[0], periods[len(periods)-1]
	opts.Horizons = nil
	return opts
}

// wild is a fit taken apart.
type wild struct {
	history *history
	opts    dapm.Options   // for the fit of a draw
	errors  []panel.Series // each asset's, with NaN where it has no return
	betas   []*mat.Dense   // each asset's, in a row for each risk, over the same periods
	size    int            // the length of all the errors together
}

// addAssets splits the returns of each into what its betas earn, and errors.
func (b *wild) addAssets(ctx context.Context, fit *dapm.Fit) error {
	sample := b.history.sample
	_, payoffs := b.history.evolve(b.history.innovations)
	places := map[string]int{}
	for i, name := range sample.Returns.Names() {
		places[name] = i
	}
	return fit.Paths(ctx, func(path dapm.Path) error {
		b.addAsset(path, sample.ExcessReturns(places[path.Asset]), payoffs)
		return nil
	})
}

// addAsset leaves out one that has no betas in any period. It overwrites the returns.
func (b *wild) addAsset(path dapm.Path, returns []float64, payoffs *mat.Dense) {
	seen := func(x float64) bool { return !math.IsNaN(x) }
	nearest := slices.IndexFunc(path.Betas.RawRowView(0), seen)
	if nearest < 0 {
		return
	}
	start := slices.IndexFunc(returns, seen)
	end := len(returns)
	for !seen(returns[end-1]) {
		end--
	}

	// Periods that kernel betas trim still weigh on their neighbours, and take the nearest betas.
	risks := b.history.states.risks
	offset := slices.Index(b.history.sample.Periods, path.Periods[0])
	betas := mat.NewDense(risks, end-start, nil)
	for t := start; t < end; t++ {
		if i := t - offset; i >= 0 && i < len(path.Periods) && seen(path.Betas.At(0, i)) {
			nearest = i
		}
		for k := range risks {
			beta := path.Betas.At(k, nearest)
			betas.Set(k, t-start, beta)
			returns[t] -= beta * payoffs.At(k, t)
		}
	}
	b.errors = append(b.errors, panel.Series{Name: path.Asset, Start: start, Values: slices.Clone(returns[start:end])})
	b.betas = append(b.betas, betas)
	b.size += end - start
}

// truth has the fit's prices of risk, whose means are at the states that the signs leave on average.
func (b *wild) truth() []float64 {
	n, periods := b.history.innovations.Dims()
	x, _ := b.history.evolve(mat.NewDense(n, periods, nil))
	means := make([]float64, n)
	for i := range means {
		means[i] = floats.Sum(x.RawRowView(i)[:periods]) / float64(periods)
	}
	_, values := b.history.states.coefficients(means)
	return values
}

func (b *wild) refit(r *runner.Replication) ([]engine.Coefficient, error) {
	m, err := b.draw(r)
	if err != nil {
		return nil, err
	}
	opts := b.opts
	opts.Engine = r.Engine
	again, err := dapm.Estimate(r.Context, m.Returns, m.Factors, opts)
	if err != nil {
		return nil, err
	}
	return again.Coefficients, nil
}

// draw gives each period's errors one sign, and its innovations another. One sign for both would leave
// every product of an innovation and an error as it is, and so the betas without noise.
func (b *wild) draw(r *runner.Replication) (calibration.Market, error) {
	h := b.history
	w := r.Scratch()
	periods := len(h.sample.Periods)
	signs := w.Take(2 * periods)
	for t := range signs {
		signs[t] = float64(2*r.Random.IntN(2) - 1)
	}
	errorSigns, innovationSigns := signs[:periods], signs[periods:]
	x, payoffs := h.evolve(w.ScaleColumns(h.innovations, innovationSigns))

	series := slices.Clone(b.errors)
	room := r.Take(b.size)
	for i, own := range b.errors {
		life := len(own.Values)
		values := floats.MulTo(room[:life], own.Values, errorSigns[own.Start:][:life])
		room = room[life:]
		for k := range h.states.risks {
			w.AddProducts(values, b.betas[i].RawRowView(k), payoffs.RawRowView(k)[own.Start:][:life])
		}
		series[i].Values = values
	}
	if w.Err != nil {
		return calibration.Market{}, w.Err
	}
	returns, err := panel.New(h.sample.Periods, series)
	if err != nil {
		return calibration.Market{}, err
	}
	factors, err := calibration.RowPanel(h.calendar, h.states.names, x)
	return calibration.Market{Returns: returns, Factors: factors}, err
}
