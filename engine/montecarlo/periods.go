package montecarlo

import (
	"cmp"
	"context"
	"fmt"
	"slices"

	"github.com/apm/apm/engine"
	"github.com/apm/apm/engine/internal/work"
	"github.com/apm/apm/engine/twopass"
	"github.com/apm/apm/panel"
)

// BootstrapTwoPass resamples the periods of some fits, with all their returns and factors. It takes periods
// to be independent, or with [twopass.Options.Lags] draws blocks of one more period than that.
// The other arguments are those that gave the fits; characteristics must not change over time.
func BootstrapTwoPass(returns, factors *panel.Panel, opts twopass.Options, fits ...*twopass.Fit) Experiment {
	opts.Excess = opts.Excess || returns.Excess()
	return eachFit("twopass", returns, factors, fits, func(ctx context.Context, t *trial, fit *twopass.Fit) error {
		if slices.ContainsFunc(opts.Characteristics, func(c panel.Characteristic) bool { return c.ByPeriod != nil }) {
			return fmt.Errorf("%w: the bootstrap takes only characteristics that do not change over time", engine.ErrOptions)
		}
		if fit.Weights == engine.SizeWeights {
			return fmt.Errorf("%w: the bootstrap takes no size weights", engine.ErrOptions)
		}
		t.setCorrection(opts.Correction)
		block := t.setBlock(*cmp.Or(opts.Lags, new(0)) + 1)
		weighsLags := block > 1 && (fit.Method == twopass.GMM1 || fit.Method == twopass.GMM2)
		own := opts
		own.Model, own.Method, own.From, own.To, own.SkipTests, own.Engine = fit.Model, fit.Method, fit.Sample.From, fit.Sample.To, true, t.engine
		periods, err := panel.Align(returns, factors, fit.Model, own.From, own.To)
		if err != nil {
			return err
		}
		names, rows, err := factorsAt(factors, periods, fit.Model, fit.RiskFree)
		if err != nil {
			return err
		}
		centres, err := uncorrected(ctx, returns, factors, own, fit)
		if err != nil {
			return err
		}
		own.BiasCorrection, own.From, own.To = &fit.BiasCorrected, panel.Period{}, panel.Period{}
		return t.studentise(fit.Method.String(), fit.Coefficients, centres, func(r *replication) ([]engine.Coefficient, error) {
			at := r.drawPeriods(len(periods), block)
			if !weighsLags {
				slices.Sort(at) // which keeps each life in one piece
			}
			drawn, err := r.gather(returns, periods, at)
			series, other := rowPanel(periods, names, work.Pick(rows, work.Count(len(names)), at))
			if err = cmp.Or(err, other); err != nil {
				return nil, err
			}
			opts := own
			opts.Engine = r.engine
			again, err := twopass.Estimate(r.ctx, drawn, series, opts)
			if err != nil {
				return nil, err
			}
			return again.Coefficients, nil
		})
	})
}

// drawPeriods draws n periods in blocks, which may wrap round from the last period to the first.
func (r *replication) drawPeriods(n, block int) []int {
	at := make([]int, n)
	for i := range at {
		if i%block == 0 {
			at[i] = r.IntN(n)
		} else {
			at[i] = (at[i-1] + 1) % n
		}
	}
	return at
}

// uncorrected returns the truth of the bootstrap's world, in which the sample's betas are the true ones, noise and all.
func uncorrected(ctx context.Context, returns, factors *panel.Panel, opts twopass.Options, fit *twopass.Fit) ([]float64, error) {
	if !fit.BiasCorrected {
		return estimates(fit.Coefficients), nil
	}
	if fit.Uncorrected != nil {
		return fit.Uncorrected, nil
	}
	opts.BiasCorrection = new(false)
	plain, err := twopass.Estimate(ctx, returns, factors, opts)
	if err != nil {
		return nil, err
	}
	return estimates(plain.Coefficients), nil
}

// gather returns a panel whose period i has the returns of period at[i].
func (r *replication) gather(returns *panel.Panel, periods []panel.Period, at []int) (*panel.Panel, error) {
	first, _ := returns.Position(periods[0])
	series, values := make([]panel.Series, returns.Len()), r.room[:0]
	ascends := slices.IsSorted(at)
	for i := range series {
		own, from := returns.Series(i), len(values)
		start, end := 0, len(at)
		if ascends {
			start, _ = slices.BinarySearch(at, own.Start-first)
			end, _ = slices.BinarySearch(at, own.Start-first+len(own.Values))
		}
		for _, t := range at[start:end] {
			values = append(values, own.At(first+t))
		}
		series[i] = panel.Series{Name: own.Name, Start: start, Values: values[from:]}
	}
	r.room = values
	return panel.New(periods, series)
}
