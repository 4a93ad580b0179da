package montecarlo

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"math"
	"slices"
	"strings"

	"gonum.org/v1/gonum/mat"

	"github.com/apm/apm/engine"
	"github.com/apm/apm/engine/internal/work"
	"github.com/apm/apm/engine/sdf"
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
		if errors.Is(err, engine.ErrOptions) { // they suited the sample, so it is this draw that does not suit them
			return errors.New(strings.TrimPrefix(err.Error(), engine.ErrOptions.Error()+": "))
		}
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
