package simsdf

import (
	"context"
	"fmt"

	"gonum.org/v1/gonum/mat"

	"github.com/apm/apm/engine"
	"github.com/apm/apm/engine/montecarlo/internal/calibration"
	"github.com/apm/apm/engine/montecarlo/internal/runner"
	"github.com/apm/apm/engine/sdf"
	"github.com/apm/apm/panel"
)

// Bootstrap is montecarlo.BootstrapSDF, which documents it.
func Bootstrap(returns, factors *panel.Panel, opts sdf.Options, fits []*sdf.Fit) runner.Experiment {
	fill := func(ctx context.Context, t *runner.Trial, fit *sdf.Fit) error {
		if err := checkFit(fit); err != nil {
			return err
		}
		names, rows, err := calibration.FactorRows(factors, fit.Periods, fit.Model, fit.RiskFree)
		if err != nil {
			return err
		}
		moments, err := sdf.NewMoments(fit.Periods, fit.BlockLength)
		if err != nil {
			return err
		}
		if err := moments.AddPanel(ctx, returns, t.Design.Engine); err != nil {
			return err
		}
		b := &blocks{fit: fit, excess: opts.Excess, moments: moments, names: names, factors: rows}
		return t.Studentise(fit.Method.String(), fit.Coefficients, runner.Estimates(fit.Coefficients), b.refit)
	}
	return runner.Bootstrap("sdf", returns, factors, fits, fill)
}

func checkFit(fit *sdf.Fit) error {
	const leastBlocks = 5
	if fit.Method != sdf.Unbalanced || fit.Latent != nil || fit.Pairwise || len(fit.Blocks) < leastBlocks {
		return fmt.Errorf("%w: the bootstrap needs five blocks of the unbalanced method, "+
			"with observed factors and no pairwise moments", engine.ErrOptions)
	}
	if fit.Overlap || fit.Weights != engine.EqualWeights {
		return fmt.Errorf("%w: the bootstrap needs blocks that do not overlap, and equal weights", engine.ErrOptions)
	}
	return nil
}

// blocks are a fit's sample, ready to be drawn from.
type blocks struct {
	fit     *sdf.Fit
	excess  bool         // the fit's option
	moments *sdf.Moments // of the returns
	names   []string     // of the factors and any risk-free rate
	factors *mat.Dense   // a row for each of those
}

// refit draws as many blocks as there are, with replacement.
func (b *blocks) refit(r *runner.Replication) ([]engine.Coefficient, error) {
	fit := b.fit
	drawn := make([]int, len(fit.Blocks))
	periods := make([]int, 0, len(drawn)*fit.BlockLength)
	for i := range drawn {
		drawn[i] = r.Random.IntN(len(drawn))
		for t := range fit.BlockLength {
			periods = append(periods, drawn[i]*fit.BlockLength+t)
		}
	}
	moments, err := b.moments.Resample(drawn)
	if err != nil {
		return nil, err
	}
	factors, err := calibration.ResampledPanel(fit.Periods, b.names, b.factors, periods)
	if err != nil {
		return nil, err
	}
	again, err := moments.Fit(r.Context, factors, sdf.Options{
		Model:          fit.Model,
		NonTraded:      fit.Model,
		Gross:          fit.Gross,
		BiasCorrection: &fit.BiasCorrected,
		RiskFree:       fit.RiskFree,
		Excess:         b.excess,
		Engine:         r.Engine,
	})
	if err != nil {
		return nil, err
	}
	return again.Coefficients, nil
}
