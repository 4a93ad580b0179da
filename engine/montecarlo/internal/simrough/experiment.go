// Package simrough has the experiment on rough markets, which tries the SDF, two-pass and dynamic estimators alike.
package simrough

import (
	"cmp"
	"context"
	"fmt"

	"gonum.org/v1/gonum/stat"

	"github.com/apm/apm/engine"
	"github.com/apm/apm/engine/economy"
	"github.com/apm/apm/engine/internal/prepare"
	"github.com/apm/apm/engine/montecarlo/internal/calibration"
	"github.com/apm/apm/engine/montecarlo/internal/runner"
	"github.com/apm/apm/engine/sdf"
	"github.com/apm/apm/panel"
)

// Experiment is montecarlo.Rough, which documents it.
type Experiment struct {
	Assets, Periods []int
	Tilt            float64
	Drift           float64
	BadPrices       float64
	Estimators      []string
	Robust          bool
	Weights         engine.Weights
	Correction      engine.Correction
	BlockLength     int
	MinObs          int
	Bandwidth       float64
}

var (
	assetSize  = runner.Size{Of: "assets", Default: 4000, Least: 10, Most: runner.MaxAssets}
	periodSize = runner.Size{Of: "periods", Default: 360, Least: 13, Most: runner.MaxPeriods}

	knownEstimators = []string{
		"sdf", "sdf-overlap", "twopass-ols", "twopass-wls", "dapm-constant", "dapm-kernel", "dapm-fm", "dapm-fh",
	}
	defaultEstimators = []string{"sdf", "twopass-ols", "dapm-constant"}
)

// Design is a [runner.Experiment].
func (e Experiment) Design(ctx context.Context, d *runner.Design) error {
	assets, err := assetSize.Choose(e.Assets)
	if err != nil {
		return err
	}
	periods, err := periodSize.Choose(e.Periods)
	if err != nil {
		return err
	}
	estimators, err := runner.ChooseEstimators(e.Estimators, knownEstimators, defaultEstimators)
	if err != nil {
		return err
	}
	if err := e.check(ctx); err != nil {
		return err
	}

	d.Name = "rough"
	d.Set("tilt", e.Tilt)
	d.Set("drift of the betas", e.Drift)
	d.Set("share of bad prices", e.BadPrices)
	d.Set("robust", e.Robust)
	d.Set("weights", e.Weights)
	d.Set(runner.CorrectionSetting, e.Correction)
	d.Set("block", cmp.Or(e.BlockLength, sdf.DefaultBlockLength))
	d.Set("least returns", runner.UnlessZero(e.MinObs, "default"))
	d.Set("bandwidth", runner.UnlessZero(e.Bandwidth, "chosen by the data"))
	d.Set("assets", assets)
	d.Set("periods", periods)
	d.Set("estimators", estimators)
	return d.Grid(assets, periods, func(t *runner.Trial, assets, periods int) error {
		if err := calibration.CheckCells(assets, periods); err != nil {
			return err
		}
		market := e.market(assets, periods)
		t.Draw = func(r *runner.Replication) error { return e.draw(r, market) }
		for _, name := range estimators {
			addEstimator(t, name, e.estimator(name, market.Truth()))
		}
		return nil
	})
}

func (e Experiment) market(assets, periods int) economy.Rough {
	return economy.Rough{
		Assets:    assets,
		Periods:   periods,
		Tilt:      e.Tilt,
		Drift:     e.Drift,
		BadPrices: e.BadPrices,
		Threads:   1,
	}
}

// check lets a tiny market judge the market's options.
func (e Experiment) check(ctx context.Context) error {
	if e.BlockLength < 0 || e.MinObs < 0 || !(e.Bandwidth >= 0) {
		return fmt.Errorf("%w: the block, the least returns and the bandwidth cannot be negative", engine.ErrOptions)
	}
	_, sizes, err := e.market(1, periodSize.Least).Simulate(ctx)
	if err != nil {
		if ctx.Err() != nil {
			return ctx.Err()
		}
		return fmt.Errorf("%w: %w", engine.ErrOptions, err)
	}
	return prepare.CheckWeights(e.Weights, sizes, e.Correction)
}

// A sample is a drawn market, screened if that was asked for.
type sample struct {
	returns *panel.Panel
	factors *panel.Panel
	sizes   *panel.Panel
}

// draw sets a replication's data to a sample.
func (e Experiment) draw(r *runner.Replication, config economy.Rough) error {
	config.Seed = r.Random.Uint64()
	market, sizes, err := config.Simulate(r.Context)
	if err != nil {
		return err
	}
	returns := market.Returns
	if e.Robust {
		returns, err = screen(returns)
		if err != nil {
			return err
		}
	}
	r.Data = sample{returns: returns, factors: market.Factors, sizes: sizes}
	return nil
}

// screen drops the returns that bad prices make.
func screen(returns *panel.Panel) (*panel.Panel, error) {
	returns, _, err := panel.DropReversals(returns)
	if err != nil {
		return nil, err
	}
	returns, _, err = panel.MaxReturn(returns, panel.PlausibleReturn(panel.Monthly))
	return returns, err
}

func (s sample) factorMeans() (means []float64) {
	for k := range s.factors.Len() - 1 { // the last is RF
		means = append(means, stat.Mean(s.factors.Series(k).Values, nil))
	}
	return means
}

func addEstimator(t *runner.Trial, name string, e estimator) {
	t.Estimator(name, func(r *runner.Replication) error {
		coefficients, sampleTruth, err := e.fit(r, r.Data.(sample))
		if err != nil {
			return err
		}
		for j, c := range coefficients {
			r.RecordCoefficient(c, e.truth[j])
			r.Record(c.Estimate - sampleTruth[j])
		}
		return nil
	})
	for j, name := range e.names {
		t.Coefficient(name, e.truth[j])
		gap := t.Mean(name, "sample_bias")
		t.RootMeanSquare(name, "sample_rmse", gap, 0)
	}
}
