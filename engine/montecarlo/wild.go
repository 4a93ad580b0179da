package montecarlo

import (
	"cmp"
	"context"
	"fmt"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/apm/apm/engine"
	"github.com/apm/apm/engine/dapm"
	"github.com/apm/apm/engine/internal/work"
	"github.com/apm/apm/panel"
)

// BootstrapDAPM is a wild bootstrap of some fits with constant or kernel betas. Each period's innovations get one random sign and its
// pricing errors another, and the states and returns are built again from them. So lives, moving betas, heteroskedasticity
// and correlation across assets stay as they are. The other arguments are those that gave the fits.
func BootstrapDAPM(returns, factors *panel.Panel, opts dapm.Options, fits ...*dapm.Fit) Experiment {
	return eachFit("dapm", returns, factors, fits, func(ctx context.Context, t *trial, fit *dapm.Fit) error {
		if fit.Betas == dapm.Rolling || fit.LogReturns {
			return fmt.Errorf("%w: the bootstrap is for the affine model, with constant or kernel betas", engine.ErrOptions)
		}
		b, err := newWild(ctx, work.New(t.engine.Backend), Data{Returns: returns, Factors: factors, RiskFree: opts.RiskFree, Excess: opts.Excess}, fit)
		if err != nil {
			return err
		}
		t.setCorrection(opts.Correction)
		own := opts
		own.Method, own.Excess, own.RiskFree, own.From, own.To, own.Horizons = fit.Method, true, "", b.periods[0], b.periods[len(b.periods)-1], nil
		return t.studentise(fit.Method.String(), fit.Coefficients, b.truth(), func(r *replication) ([]engine.Coefficient, error) {
			m, err := b.draw(r)
			if err != nil {
				return nil, err
			}
			opts := own
			opts.Engine = r.engine
			again, err := dapm.Estimate(r.ctx, m.returns, m.factors, opts)
			if err != nil {
				return nil, err
			}
			return again.Coefficients, nil
		})
	})
}

// wild is a fit taken apart.
type wild struct {
	dynamicSample
	// Each asset has a series of errors, NaN where it has no return, and a row of betas for each risk over the same periods.
	errors []panel.Series
	betas  []*mat.Dense
	size   int
}

func newWild(ctx context.Context, w *work.Scratch, data Data, fit *dapm.Fit) (b *wild, err error) {
	b = new(wild)
	if b.dynamicSample, err = sampleOf(w, data, fit); err != nil {
		return nil, err
	}
	_, payoffs := b.states.evolve(mat.Col(nil, 0, b.before), b.innovations)
	places := map[string]int{}
	for i, name := range data.Returns.Names() {
		places[name] = i
	}
	return b, fit.Paths(ctx, func(path dapm.Path) error {
		y, seen := b.excess(places[path.Asset]), func(x float64) bool { return !math.IsNaN(x) }
		nearest, start, end := slices.IndexFunc(path.Betas.RawRowView(0), seen), slices.IndexFunc(y, seen), len(y)
		if nearest < 0 {
			return nil
		}
		for !seen(y[end-1]) {
			end--
		}
		// Periods that kernel betas trim still weigh on their neighbours, and take the nearest betas.
		offset, betas := slices.Index(b.periods, path.Periods[0]), mat.NewDense(len(fit.Risk), end-start, nil)
		for t := start; t < end; t++ {
			if i := t - offset; i >= 0 && i < len(path.Periods) && seen(path.Betas.At(0, i)) {
				nearest = i
			}
			for k := range fit.Risk {
				betas.Set(k, t-start, path.Betas.At(k, nearest))
				y[t] -= path.Betas.At(k, nearest) * payoffs.At(k, t)
			}
		}
		b.errors, b.betas, b.size = append(b.errors, panel.Series{Name: path.Asset, Start: start, Values: slices.Clone(y[start:end])}), append(b.betas, betas), b.size+end-start
		return nil
	})
}

// truth has the fit's prices of risk, whose means are at the states that the signs leave on average.
func (b *wild) truth() []float64 {
	x, _ := b.states.evolve(mat.Col(nil, 0, b.before), mat.NewDense(len(b.names), len(b.periods), nil))
	means := make([]float64, len(b.names))
	for i := range means {
		means[i] = floats.Sum(x.RawRowView(i)[:len(b.periods)]) / float64(len(b.periods))
	}
	_, values := b.states.coefficients(means)
	return values
}

func (b *wild) draw(r *replication) (market, error) {
	// One sign for both would leave every product of an innovation and an error as it is, and so the betas without noise.
	w, n := r.scratch(), len(b.periods)
	signs := w.Take(2 * n)
	for t := range signs {
		signs[t] = float64(2*r.IntN(2) - 1)
	}
	x, payoffs := b.states.evolve(mat.Col(nil, 0, b.before), w.ScaleColumns(b.innovations, signs[n:]))
	series, room := slices.Clone(b.errors), r.take(b.size)
	for i, errs := range b.errors {
		life := len(errs.Values)
		series[i].Values, room = floats.MulTo(room[:life], errs.Values, signs[errs.Start:][:life]), room[life:]
		for k := range b.states.risks {
			w.AddProducts(series[i].Values, b.betas[i].RawRowView(k), payoffs.RawRowView(k)[errs.Start:][:life])
		}
	}
	returns, err := panel.New(b.periods, series)
	factors, other := rowPanel(b.calendar, b.names, x)
	return market{returns: returns, factors: factors}, cmp.Or(w.Err, err, other)
}
