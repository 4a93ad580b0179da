// Package simsdf has the experiment and the bootstrap of the SDF estimators.
package simsdf

import (
	"cmp"
	"context"
	"fmt"
	"math"
	"slices"
	"strings"

	"gonum.org/v1/gonum/stat"
	"gonum.org/v1/gonum/stat/distuv"

	"github.com/apm/apm/engine"
	"github.com/apm/apm/engine/montecarlo/internal/calibration"
	"github.com/apm/apm/engine/montecarlo/internal/runner"
	"github.com/apm/apm/engine/sdf"
)

// Experiment is montecarlo.SDF, which documents it.
type Experiment struct {
	Assets, Periods []int
	Factors         int
	BlockLength     int
	Gross           bool
	Estimators      []string
	Data            *calibration.Data
	Model           []string
}

var (
	assetSize  = runner.Size{Of: "assets", Default: 2000, Least: 2, Most: runner.MaxAssets}
	periodSize = runner.Size{Of: "periods", Default: 480, Least: 4, Most: runner.MaxPeriods}
	blockSize  = runner.Size{Of: "periods in a block", Least: 2, Most: runner.MaxPeriods}

	// levels are those of the tests whose sizes are recorded.
	levels = []float64{0.01, 0.05, 0.1}
)

func (e Experiment) blockLength() int { return cmp.Or(e.BlockLength, sdf.DefaultBlockLength) }

func (e Experiment) chooseEstimators() ([]string, error) {
	known := []string{
		"unbalanced", "unbalanced-latent",
		"balanced", "balanced-latent",
		"balanced-corrected", "balanced-corrected-latent",
	}
	if e.Gross {
		known = append(known, "agnostic")
	}
	return runner.ChooseEstimators(e.Estimators, known, []string{"unbalanced"})
}

// Design is a [runner.Experiment].
func (e Experiment) Design(_ context.Context, d *runner.Design) error {
	assets, err := assetSize.Choose(e.Assets)
	if err != nil {
		return err
	}
	periods, err := periodSize.Choose(e.Periods)
	if err != nil {
		return err
	}
	if _, err := blockSize.Choose([]int{e.blockLength()}); err != nil {
		return err
	}
	estimators, err := e.chooseEstimators()
	if err != nil {
		return err
	}
	truth, err := e.calibrate(d)
	if err != nil {
		return err
	}

	returns := "excess"
	if e.Gross {
		returns = "gross"
	}
	d.Name = "sdf"
	d.Set("factors", truth.names)
	d.Set("returns", returns)
	d.Set("block length", e.blockLength())
	d.Set("assets", assets)
	d.Set("periods", periods)
	d.Set("estimators", estimators)
	return d.Grid(assets, periods, func(t *runner.Trial, assets, periods int) error {
		frame, err := calibration.NewFrame(assets, periods)
		if err != nil {
			return err
		}
		t.Draw = func(r *runner.Replication) error { return truth.draw(r, frame) }
		for _, name := range estimators {
			e.addEstimator(t, truth, name, periods)
		}
		return nil
	})
}

// options returns those that an estimator's name stands for.
func (e Experiment) options(name string, factors int) sdf.Options {
	opts := sdf.Options{Gross: e.Gross, RiskFree: riskFree, BlockLength: e.BlockLength}
	words := strings.Split(name, "-")
	opts.Method, _ = sdf.ParseMethod(words[0]) // the name is a known one
	if slices.Contains(words, "corrected") {
		opts.BiasCorrection = new(true)
	}
	if slices.Contains(words, "latent") {
		opts.Latent = factors
	}
	return opts
}

// coefficients returns the true ones of an estimator that has standard errors: the unbalanced one, with two blocks.
func (e Experiment) coefficients(truth *world, estimator string, periods int) (names []string, values []float64) {
	switch {
	case estimator != "unbalanced" || periods < 2*e.blockLength():
		return nil, nil
	case e.Gross:
		return append([]string{"const"}, truth.names...), truth.delta
	}
	return truth.names, truth.delta[1:]
}

func (e Experiment) addEstimator(t *runner.Trial, truth *world, name string, periods int) {
	opts := e.options(name, len(truth.names))
	names, values := e.coefficients(truth, name, periods)
	t.Estimator(name, func(r *runner.Replication) error {
		data := r.Data.(sample)
		own := opts
		own.Engine = r.Engine
		fit, err := sdf.Estimate(r.Context, data.returns, data.factors, own)
		if err != nil {
			return err
		}
		actual := data.trueSDF[:len(fit.SDF)]
		intercept, slope := stat.LinearRegression(actual, fit.SDF, nil, false)
		r2 := stat.RSquared(actual, fit.SDF, nil, intercept, slope)
		r.Record(r2, intercept, slope, slope*truth.meanSDF())
		for j, value := range values {
			r.RecordCoefficient(fit.Coefficients[j], value)
		}
		for j, value := range values {
			for _, level := range levels {
				r.RecordIf(rejects(fit.Coefficients[j], value, level))
			}
		}
		return nil
	})

	for _, statistic := range []string{"r2", "intercept", "slope", "slope_on_mean_one"} {
		t.Mean("sdf", statistic)
	}
	for j, name := range names {
		t.Coefficient(name, values[j])
	}
	for _, name := range names {
		for _, level := range levels {
			t.Mean(name, fmt.Sprint("normal_size_", 100*level))
		}
	}
}

// rejects is the paper's test of a coefficient's value, which takes its t-ratio to be normal.
func rejects(c engine.Coefficient, value, level float64) bool {
	return math.Abs(c.Estimate-value) > c.SE*distuv.UnitNormal.Quantile(1-level/2)
}
