// Package simterm has the experiment of the term structure models.
package simterm

import (
	"cmp"
	"context"
	"fmt"
	"math"
	"slices"
	"strconv"

	"github.com/apm/apm/engine"
	"github.com/apm/apm/engine/economy/bonds"
	"github.com/apm/apm/engine/montecarlo/internal/runner"
	"github.com/apm/apm/engine/term"
	"github.com/apm/apm/panel"
)

// Experiment is montecarlo.Term, which documents it.
type Experiment struct {
	Model          term.Model
	Bonds, Periods []int
	Noise          float64
	Correlation    float64
	Estimator      term.Options
	Yields         *panel.Panel
}

var (
	bondSize   = runner.Size{Of: "bonds", Default: 25, Least: 2, Most: bonds.Longest}
	periodSize = runner.Size{Of: "periods", Default: 480, Least: 12, Most: runner.MaxPeriods}
)

// Design is a [runner.Experiment].
func (e Experiment) Design(ctx context.Context, d *runner.Design) error {
	if e.Model == nil {
		e.Model = term.Gaussian{}
	}
	if err := e.check(); err != nil {
		return err
	}
	counts, err := bondSize.Choose(e.Bonds)
	if err != nil {
		return err
	}
	periods, err := periodSize.Choose(e.Periods)
	if err != nil {
		return err
	}
	truth, err := e.calibrate(ctx, d)
	if err != nil {
		return err
	}
	description, err := e.Model.Describe(bonds.Setting())
	if err != nil {
		return err
	}
	curve, dynamics, err := truth.Truth()
	if err != nil {
		return err
	}
	opts := e.options(description)
	if opts.Dynamics != term.Autoregression { // a fit then has no coefficients of the VAR
		dynamics = slices.DeleteFunc(dynamics, func(v term.Value) bool {
			return description.Nonlinear == nil || !slices.Contains(description.Nonlinear.Parameters, v.Name)
		})
	}

	d.Name = "term"
	d.Set("model", description.Name)
	d.Set("factors", description.Factors)
	d.Set("errors", fmt.Sprintf("%g basis points, with a correlation of %g", 1e4*truth.Noise, truth.Correlation))
	setOptions(d, opts)
	d.Set("bonds", counts)
	d.Set("periods", periods)
	return d.Grid(counts, periods, func(t *runner.Trial, count, periods int) error {
		own := truth
		own.Bonds = count
		own.Periods = periods
		t.Draw = func(r *runner.Replication) error { return drawAndFit(r, own, opts) }
		addStep(t, "step 1", curve, firstStep)
		addStep(t, "step 3", slices.Concat(curve, dynamics), lastStep)
		addPaths(t, "filter", description.Factors, filtered)
		if opts.Kalman {
			addPaths(t, "kalman smoother", description.Factors, smoothed)
		}
		return nil
	})
}

func (e Experiment) check() error {
	inRange := e.Noise >= 0 && e.Noise < 0.1 && e.Correlation >= 0 && e.Correlation < 1
	if !inRange || len(e.Estimator.Observed) > 0 {
		return fmt.Errorf("%w: the noise must be from 0 to 0.1 and the correlation from 0 to 1, "+
			"and no factor can be observed", engine.ErrOptions)
	}
	return nil
}

// calibrate returns the paper's design with the experiment's errors, at the fit of its yields if it has any.
func (e Experiment) calibrate(ctx context.Context, d *runner.Design) (bonds.Design, error) {
	truth := bonds.Calibrated(e.Model)
	truth.Noise = cmp.Or(e.Noise, truth.Noise)
	truth.Correlation = e.Correlation
	if e.Yields == nil {
		papers := []term.Model{term.Gaussian{}, term.Gaussian{Factors: 3}, term.Quadratic{}, term.CIR{}}
		if !slices.Contains(papers, e.Model) {
			return truth, fmt.Errorf("%w: only the paper's three models have a built-in calibration", engine.ErrOptions)
		}
		d.Set("calibration", "built in")
		return truth, nil
	}

	fit, err := e.fitYields(ctx, d.Engine)
	if err != nil {
		return truth, err
	}
	longest := fit.Maturities[len(fit.Maturities)-1].Months
	d.Set("calibration", fmt.Sprintf("%d maturities up to %g months, from %v to %v, digest %s",
		len(fit.Maturities), longest, fit.Sample.From, fit.Sample.To, runner.Digest([]*panel.Panel{e.Yields})))
	truth.Parameters = fit.Parameters
	truth.VAR = *fit.VAR
	if e.Model == (term.CIR{}) {
		// Its drift κθ is the same under both measures, and so gives the VAR's constant, θ(1 - slope).
		drift := fit.Parameters[1]
		slope := fit.VAR.Slopes.At(0, 0)
		kappa := -12 * math.Log(slope)
		truth.VAR.Constant = []float64{drift * (1 - slope) / kappa}
	}
	return truth, nil
}

func (e Experiment) fitYields(ctx context.Context, run engine.Options) (*term.Fit, error) {
	if e.Yields.Frequency() != panel.Monthly {
		return nil, fmt.Errorf("%w: the calibration needs monthly yields", panel.ErrFrequency)
	}
	return term.Estimate(ctx, e.Yields, term.Options{
		Model:        e.Model,
		Years:        e.Estimator.Years,
		Months:       e.Estimator.Months,
		From:         e.Estimator.From,
		To:           e.Estimator.To,
		FromDynamics: true,
		Horizons:     []float64{},
		Engine:       run,
	})
}

// options returns those of the fits of drawn yields, with no term premia, and the Kalman smoother where it applies.
func (e Experiment) options(model term.Description) term.Options {
	opts := e.Estimator
	opts.Model = e.Model
	opts.Months = true
	opts.Years = false
	opts.From, opts.To = panel.Period{}, panel.Period{}
	opts.Horizons = []float64{}
	opts.Kalman = model.Linear && opts.Dynamics == term.Autoregression
	return opts
}

// setOptions names the estimator's in the settings.
func setOptions(d *runner.Design, opts term.Options) {
	text := func(lags *int) string {
		if lags == nil {
			return "default"
		}
		return strconv.Itoa(*lags)
	}
	d.Set("weights", opts.Weights)
	d.Set("dynamics", opts.Dynamics)
	d.Set("lags", text(opts.Lags)+" over time, "+text(opts.MaturityLags)+" over maturities")
	d.Set("options", runner.Switches(map[string]bool{
		"correlated":        opts.Correlated,
		"homoskedastic":     opts.Homoskedastic,
		"from the dynamics": opts.FromDynamics,
	}))
}
