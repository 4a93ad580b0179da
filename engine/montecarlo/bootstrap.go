package montecarlo

import (
	"cmp"
	"context"
	"fmt"
	"math"
	"slices"
	"strings"

	"gonum.org/v1/gonum/mat"

	"github.com/apm/apm/engine"
	"github.com/apm/apm/engine/internal/work"
	"github.com/apm/apm/engine/sdf"
	"github.com/apm/apm/engine/twopass"
	"github.com/apm/apm/panel"
)

// A bootstrap is an experiment with a case for each of some fits.
type bootstrap func(ctx context.Context, d *design) error

func (b bootstrap) design(ctx context.Context, d *design) error { return b(ctx, d) }

// eachFit makes the cases, which are named "fit 1" and so on. All draw from the same streams.
func eachFit[F any](name string, returns, factors *panel.Panel, fits []*F, add func(ctx context.Context, t *trial, fit *F) error) Experiment {
	return bootstrap(func(ctx context.Context, d *design) error {
		if len(fits) == 0 || slices.Contains(fits, nil) || returns.Len() == 0 || factors.Len() == 0 {
			return fmt.Errorf("%w: a bootstrap needs a fit, and its returns and factors", engine.ErrOptions)
		}
		d.name = name + " bootstrap"
		d.set("data", "of digest "+digest([]*panel.Panel{returns, factors}))
		for i, fit := range fits {
			if err := add(ctx, d.trial(fmt.Sprint("fit ", i+1), 0, 0), fit); err != nil {
				return err
			}
		}
		return nil
	})
}

// studentise adds the figures of a bootstrap: "se", the draws' standard deviation; "lower" and "upper", the symmetric
// 95% interval from their t-ratios; and "p". Those are about the centres, which are the truth in the bootstrap's world.
func (t *trial) studentise(name string, original []engine.Coefficient, centres []float64, estimate func(r *replication) ([]engine.Coefficient, error)) error {
	if len(original) == 0 || slices.ContainsFunc(original, func(c engine.Coefficient) bool { return !c.HasSE() }) {
		return fmt.Errorf("%w: the bootstrap needs coefficients with standard errors", engine.ErrTooFewObservations)
	}
	t.draw = func(*replication) error { return nil }
	t.estimator(name, func(r *replication) error {
		drawn, err := estimate(r)
		for j, c := range drawn {
			if original[j].SE > 0 {
				r.record(c.Estimate, math.Abs(c.Estimate-centres[j])/c.SE)
			}
		}
		return err
	})
	var shown []string
	for _, c := range original {
		if shown = append(shown, fmt.Sprintf("%s %.4g (%.3g)", c.Name, c.Estimate, c.SE)); c.SE == 0 {
			continue
		}
		t.figure(c.Name, "se", formula{Kind: spreadKind, Column: t.column()})
		ratio := t.column()
		t.figure(c.Name, "lower", formula{Kind: boundKind, Column: ratio, Centre: c.Estimate, Scale: -c.SE})
		t.figure(c.Name, "upper", formula{Kind: boundKind, Column: ratio, Centre: c.Estimate, Scale: c.SE})
		t.figure(c.Name, "p", formula{Kind: exceedsKind, Column: ratio, Centre: math.Abs(c.T)})
	}
	t.set(t.title, name+" with "+strings.Join(shown, ", ")) // which stands for all the options
	return nil
}

func estimates(coefficients []engine.Coefficient) (values []float64) {
	for _, c := range coefficients {
		values = append(values, c.Estimate)
	}
	return values
}

// factorsAt returns some factors, and the risk-free rate if it has a name, with a row for each.
func factorsAt(factors *panel.Panel, periods []panel.Period, model []string, riskFree string) (names []string, rows *mat.Dense, err error) {
	if names = slices.Clone(model); riskFree != "" && !slices.Contains(names, riskFree) {
		names = append(names, riskFree)
	}
	x := mat.NewDense(len(periods), len(names), nil)
	err = factors.Fill(x, periods, names)
	return names, mat.DenseCopyOf(x.T()), err
}

// BootstrapSDF resamples the blocks of some fits, with their factors. It is for the unbalanced
// method with observed factors and no pairwise moments. The other arguments are those that gave the fits.
func BootstrapSDF(returns, factors *panel.Panel, opts sdf.Options, fits ...*sdf.Fit) Experiment {
	return eachFit("sdf", returns, factors, fits, func(ctx context.Context, t *trial, fit *sdf.Fit) error {
		if fit.Method != sdf.Unbalanced || fit.Latent != nil || fit.Pairwise || len(fit.Blocks) < 5 {
			return fmt.Errorf("%w: the bootstrap needs five blocks of the unbalanced method, with observed factors and no pairwise moments", engine.ErrOptions)
		}
		if fit.Overlap || fit.Weights != engine.EqualWeights {
			return fmt.Errorf("%w: the bootstrap needs blocks that do not overlap, and equal weights", engine.ErrOptions)
		}
		own := sdf.Options{Model: fit.Model, NonTraded: fit.Model, Gross: fit.Gross, BiasCorrection: &fit.BiasCorrected, RiskFree: fit.RiskFree, Excess: opts.Excess}
		names, rows, err := factorsAt(factors, fit.Periods, fit.Model, fit.RiskFree)
		moments, other := sdf.NewMoments(fit.Periods, fit.BlockLength)
		if err = cmp.Or(err, other); err == nil {
			err = moments.AddPanel(ctx, returns, t.engine)
		}
		if err != nil {
			return err
		}
		return t.studentise(fit.Method.String(), fit.Coefficients, estimates(fit.Coefficients), func(r *replication) ([]engine.Coefficient, error) {
			blocks, at := make([]int, len(fit.Blocks)), []int{}
			for b := range blocks {
				blocks[b] = r.IntN(len(blocks))
				for i := range fit.BlockLength {
					at = append(at, blocks[b]*fit.BlockLength+i)
				}
			}
			drawn, err := moments.Resample(blocks)
			series, other := rowPanel(fit.Periods, names, work.Pick(rows, work.Count(len(names)), at))
			if err = cmp.Or(err, other); err != nil {
				return nil, err
			}
			opts := own
			opts.Engine = r.engine
			again, err := drawn.Fit(r.ctx, series, opts)
			if err != nil {
				return nil, err
			}
			return again.Coefficients, nil
		})
	})
}

// BootstrapTwoPass resamples the periods of some fits, with all their returns and factors. It takes periods
// to be independent. The other arguments are those that gave the fits; characteristics must not change over time.
func BootstrapTwoPass(returns, factors *panel.Panel, opts twopass.Options, fits ...*twopass.Fit) Experiment {
	return eachFit("twopass", returns, factors, fits, func(ctx context.Context, t *trial, fit *twopass.Fit) error {
		if slices.ContainsFunc(opts.Characteristics, func(c panel.Characteristic) bool { return c.ByPeriod != nil }) {
			return fmt.Errorf("%w: the bootstrap takes only characteristics that do not change over time", engine.ErrOptions)
		}
		if fit.Weights == engine.SizeWeights {
			return fmt.Errorf("%w: the bootstrap takes no size weights", engine.ErrOptions)
		}
		t.setCorrection(opts.Correction)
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
			at := make([]int, len(periods))
			for i := range at {
				at[i] = r.IntN(len(at))
			}
			slices.Sort(at) // which keeps each life in one piece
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

// gather returns a panel whose period i has the returns of period at[i], which must ascend.
func (r *replication) gather(returns *panel.Panel, periods []panel.Period, at []int) (*panel.Panel, error) {
	first, _ := returns.Position(periods[0])
	series, values := make([]panel.Series, returns.Len()), r.room[:0]
	for i := range series {
		own, from := returns.Series(i), len(values)
		start, _ := slices.BinarySearch(at, own.Start-first)
		end, _ := slices.BinarySearch(at, own.Start-first+len(own.Values))
		for _, t := range at[start:end] {
			values = append(values, own.Values[first+t-own.Start])
		}
		series[i] = panel.Series{Name: own.Name, Start: start, Values: values[from:]}
	}
	r.room = values
	return panel.New(periods, series)
}
