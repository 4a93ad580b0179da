// Package simdapm has the experiment and the bootstrap of the estimators of dynamic prices of risk.
package simdapm

import (
	"context"
	"fmt"
	"math"

	"gonum.org/v1/gonum/mat"

	"github.com/apm/apm/engine"
	"github.com/apm/apm/engine/dapm"
	"github.com/apm/apm/engine/internal/work"
	"github.com/apm/apm/engine/montecarlo/internal/calibration"
	"github.com/apm/apm/engine/montecarlo/internal/runner"
	"github.com/apm/apm/internal/random"
	"github.com/apm/apm/panel"
)

// Experiment is montecarlo.DAPM, which documents it.
type Experiment struct {
	Assets, Periods []int
	Estimators      []string
	Bandwidth       float64
	Drift           float64
	Life            int
	Noise           float64
	Correction      engine.Correction
	Data            *calibration.Data
	Risk, Forecast  []string
}

var (
	assetSize  = runner.Size{Of: "assets", Default: 25, Least: 2, Most: runner.MaxAssets}
	periodSize = runner.Size{Of: "periods", Default: 600, Least: 12, Most: runner.MaxPeriods}

	knownEstimators   = []string{"ols", "qmle", "fgls", "kernel", "kernel-uncorrected", "rolling"}
	defaultEstimators = []string{"ols", "kernel"}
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
	if err := e.check(); err != nil {
		return err
	}
	truth, err := e.calibrate(ctx, d)
	if err != nil {
		return err
	}
	if d.Resumed != nil && e.Correction == engine.LeaveOut { // the default, which gives way to the state's
		e.Correction = d.Resumed.State.Correction()
	}

	d.Name = "dapm"
	d.Set("risks", truth.states.riskNames())
	d.Set("forecasters", truth.states.forecastNames())
	d.Set("drift of the betas", e.Drift)
	d.Set("life", runner.UnlessZero(e.Life, "the whole sample"))
	d.Set("bandwidth", runner.UnlessZero(e.Bandwidth, "plug-in"))
	d.SetCorrection(e.Correction)
	d.Set("assets", assets)
	d.Set("periods", periods)
	d.Set("estimators", estimators)
	return d.Grid(assets, periods, func(t *runner.Trial, assets, periods int) error {
		frame, err := calibration.NewFrame(assets, 1+periods) // the states start a period before the returns
		if err != nil {
			return err
		}
		t.Draw = func(r *runner.Replication) error { return e.draw(r, truth, frame) }
		for _, name := range estimators {
			e.addEstimator(t, truth, name)
		}
		return nil
	})
}

func (e Experiment) check() error {
	if err := calibration.CheckOptions(e.Data, e.Noise != 0, len(e.Risk)+len(e.Forecast) > 0); err != nil {
		return err
	}
	const huge = 1e3
	moderate := func(x float64) bool { return x >= 0 && x < huge }
	if !moderate(e.Drift) || !moderate(e.Noise) || !(e.Bandwidth >= 0) || e.Life < 0 {
		return fmt.Errorf("%w: the drift, the noise, the bandwidth and the life cannot be negative or huge",
			engine.ErrOptions)
	}
	return nil
}

// draw sets a replication's data to a market.
func (e Experiment) draw(r *runner.Replication, truth *world, frame *calibration.Frame) error {
	const burnIn = 200 // periods, in which the states forget their start
	w := r.Scratch()
	periods := len(frame.Calendar) - 1
	innovations := calibration.DrawNormals(w, r.Random, truth.root, burnIn+periods)
	x, payoffs := truth.states.evolve(truth.means, innovations)
	x = w.View(x, 0, burnIn, len(truth.states.names), 1+periods)
	payoffs = w.View(payoffs, 0, burnIn, truth.states.risks+1, periods)

	rows, err := calibration.DrawStocks(r, len(frame.Names), truth.assets, payoffs)
	if err != nil {
		return err
	}
	if e.Drift > 0 {
		e.addDrift(w, r.Random, rows, w.Rows(payoffs, 0, truth.states.risks))
	}
	if w.Err != nil {
		return w.Err
	}
	series := make([]panel.Series, len(frame.Names))
	for i, name := range frame.Names {
		first, end := e.drawLife(r.Random, periods)
		series[i] = panel.Series{Name: name, Start: first, Values: rows.RawRowView(i)[first:end]}
	}
	returns, err := panel.New(frame.Calendar[1:], series)
	if err != nil {
		return err
	}
	factors, err := calibration.RowPanel(frame.Calendar, truth.states.names, x)
	if err != nil {
		return err
	}
	r.Data = calibration.Market{Returns: returns, Factors: factors}
	return nil
}

// addDrift adds to the returns in dst what a wave in each beta earns.
// A wave of any phase is a mix of a sine and a cosine, so that is one product.
func (e Experiment) addDrift(w *work.Scratch, rng *random.Stream, dst, payoffs *mat.Dense) {
	assets, _ := dst.Dims()
	risks, periods := payoffs.Dims()
	waves := w.Matrix(2*risks, periods)
	loadings := w.Matrix(assets, 2*risks)
	for k := range risks {
		for t := range periods {
			sin, cos := math.Sincos(2 * math.Pi * float64(t) / float64(periods))
			waves.Set(2*k, t, sin*payoffs.At(k, t))
			waves.Set(2*k+1, t, cos*payoffs.At(k, t))
		}
		for i := range assets {
			sin, cos := math.Sincos(2 * math.Pi * rng.Float64())
			loadings.Set(i, 2*k, e.Drift*cos)
			loadings.Set(i, 2*k+1, e.Drift*sin)
		}
	}
	w.AddMul(dst, 0, 0, loadings, waves)
}

// drawLife returns an asset's periods. Lives overhang both ends of the sample, so that every period has as many.
func (e Experiment) drawLife(rng *random.Stream, periods int) (first, end int) {
	if e.Life == 0 {
		return 0, periods
	}
	end = 1 + rng.IntN(periods+min(e.Life, runner.MaxPeriods)-1)
	return max(end-e.Life, 0), min(end, periods)
}

// options returns those that an estimator's name stands for.
func (e Experiment) options(name string, s *states) dapm.Options {
	opts := dapm.Options{Risk: s.riskNames(), Forecast: s.forecastNames(), Excess: true, Correction: e.Correction}
	switch name {
	case "kernel", "kernel-uncorrected":
		opts.Betas = dapm.Kernel
		opts.Bandwidth = e.Bandwidth
		opts.StateBandwidth = e.Bandwidth
		opts.BiasCorrection = new(name == "kernel")
	case "rolling":
		opts.Betas = dapm.Rolling
	default:
		opts.Method, _ = dapm.ParseMethod(name) // the name is a known one
	}
	return opts
}

func (e Experiment) addEstimator(t *runner.Trial, truth *world, name string) {
	opts := e.options(name, truth.states)
	names, values := truth.states.coefficients(truth.means)
	t.Estimator(name, func(r *runner.Replication) error {
		data := r.Data.(calibration.Market)
		own := opts
		own.Engine = r.Engine
		fit, err := dapm.Estimate(r.Context, data.Returns, data.Factors, own)
		if err != nil {
			return err
		}
		for j, c := range fit.Coefficients {
			r.RecordCoefficient(c, values[j])
		}
		return nil
	})
	for j, name := range names {
		t.Coefficient(name, values[j])
	}
}
