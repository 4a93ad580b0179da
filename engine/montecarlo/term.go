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
	"github.com/apm/apm/engine/economy/bonds"
	"github.com/apm/apm/engine/internal/work"
	"github.com/apm/apm/engine/term"
	"github.com/apm/apm/panel"
)

// Term is the experiment of Andreasen and Christensen (2014), section 7: monthly yields, whose maturities are drawn afresh each month from 1 to 120.
type Term struct {
	// Model is [term.Gaussian] if nil. Any but the paper's three needs Yields.
	Model term.Model
	// Bonds and Periods give a case for each pair; the defaults are 25 and 480.
	Bonds, Periods []int
	// Noise is the errors' standard deviation; zero means 10 basis points. Correlation is theirs a month apart in maturity.
	Noise, Correlation float64
	// Estimator has the options of the fits, apart from the model, the sample and the engine.
	Estimator term.Options

	// Yields, if set, are monthly ones whose fit is the truth. Estimator's Years, Months, From and To apply to them.
	Yields *panel.Panel
}

func (e Term) calibrate(ctx context.Context, d *design) (bonds.Design, error) {
	truth := bonds.Calibrated(e.Model)
	if e.Yields == nil {
		if !slices.Contains([]term.Model{term.Gaussian{}, term.Gaussian{Factors: 3}, term.Quadratic{}, term.CIR{}}, e.Model) {
			return truth, fmt.Errorf("%w: only the paper's three models have a built-in calibration", engine.ErrOptions)
		}
		d.set("calibration", "built in")
		return truth, nil
	}
	if e.Yields.Frequency() != panel.Monthly {
		return truth, fmt.Errorf("%w: the calibration needs monthly yields", panel.ErrFrequency)
	}
	o := e.Estimator
	fit, err := term.Estimate(ctx, e.Yields, term.Options{Model: e.Model, Years: o.Years, Months: o.Months, From: o.From, To: o.To, FromDynamics: true, Horizons: []float64{}, Engine: d.engine})
	if err != nil {
		return truth, err
	}
	d.set("calibration", fmt.Sprintf("%d maturities up to %g months, from %v to %v, digest %s",
		len(fit.Maturities), fit.Maturities[len(fit.Maturities)-1].Months, fit.Sample.From, fit.Sample.To, digest([]*panel.Panel{e.Yields})))
	truth.Parameters, truth.VAR = fit.Parameters, *fit.VAR
	if slope := fit.VAR.Slopes.At(0, 0); e.Model == (term.CIR{}) { // whose drift is the same under both measures
		truth.VAR.Constant = []float64{fit.Parameters[1] * (1 - slope) / (-12 * math.Log(slope))}
	}
	return truth, nil
}

func (e Term) design(ctx context.Context, d *design) error {
	if d.name = "term"; e.Model == nil {
		e.Model = term.Gaussian{}
	}
	counts, badCounts := sizes("bonds", e.Bonds, 25, 2, bonds.Longest)
	periods, badPeriods := sizes("periods", e.Periods, 480, 12, maxPeriods)
	if !(e.Noise >= 0 && e.Noise < 0.1 && e.Correlation >= 0 && e.Correlation < 1) || len(e.Estimator.Observed) > 0 {
		return fmt.Errorf("%w: the noise must be from 0 to 0.1 and the correlation from 0 to 1, and no factor can be observed", engine.ErrOptions)
	}
	truth, err := e.calibrate(ctx, d)
	if err = cmp.Or(badCounts, badPeriods, err); err != nil {
		return err
	}
	truth.Noise, truth.Correlation = cmp.Or(e.Noise, truth.Noise), e.Correlation
	description, err := e.Model.Describe(bonds.Setting())
	curve, dynamics, other := truth.Truth()
	if err = cmp.Or(err, other); err != nil {
		return err
	}
	opts := e.Estimator
	opts.Months = true
	opts.Model, opts.Years, opts.From, opts.To, opts.Horizons = e.Model, false, panel.Period{}, panel.Period{}, []float64{}
	opts.Kalman = description.Linear && opts.Dynamics == term.Autoregression
	dynamics = slices.DeleteFunc(dynamics, func(v term.Value) bool {
		return opts.Dynamics != term.Autoregression && (description.Nonlinear == nil || !slices.Contains(description.Nonlinear.Parameters, v.Name))
	})
	d.set("model", description.Name)
	d.set("factors", description.Factors)
	d.set("errors", fmt.Sprintf("%g basis points, with a correlation of %g", 1e4*truth.Noise, truth.Correlation))
	d.set("weights", opts.Weights)
	d.set("dynamics", opts.Dynamics)
	d.set("lags", optional(opts.Lags)+" over time, "+optional(opts.MaturityLags)+" over maturities")
	d.set("options", those(map[string]bool{"correlated": opts.Correlated, "homoskedastic": opts.Homoskedastic, "from the dynamics": opts.FromDynamics}))
	d.set("bonds", counts)
	d.set("periods", periods)
	return d.grid(counts, periods, func(t *trial, count, periods int) error {
		own := truth
		own.Bonds, own.Periods = count, periods
		t.draw = func(r *replication) error {
			yields, factors, err := own.Simulate(r.Rand)
			fit, run := (*term.Fit)(nil), opts
			if run.Engine = r.engine; err == nil {
				fit, err = term.Estimate(r.ctx, yields, run)
			}
			r.data = termDraw{fit, factors}
			return err
		}
		addStep(t, "step 1", curve, func(fit *term.Fit) []engine.Coefficient { return fit.Step1 })
		addStep(t, "step 3", slices.Concat(curve, dynamics), func(fit *term.Fit) []engine.Coefficient { return fit.Coefficients })
		if addPaths(t, "filter", description.Factors, func(fit *term.Fit) []term.Path { return fit.Paths }); opts.Kalman {
			addPaths(t, "kalman smoother", description.Factors, func(fit *term.Fit) []term.Path { return fit.Kalman.Smoothed })
		}
		return nil
	})
}

type termDraw struct {
	fit     *term.Fit
	factors *mat.Dense
}

func addStep(t *trial, name string, truth []term.Value, of func(*term.Fit) []engine.Coefficient) {
	t.estimator(name, func(r *replication) error {
		for _, v := range truth {
			for _, c := range of(r.data.(termDraw).fit) {
				if c.Name == v.Name {
					r.coefficient(c, v.Value)
				}
			}
		}
		return nil
	})
	for _, v := range truth {
		t.coefficient(v.Name, v.Value)
	}
}

func addPaths(t *trial, name string, factors []string, of func(*term.Fit) []term.Path) {
	t.estimator(name, func(r *replication) error {
		data := r.data.(termDraw)
		for k, path := range of(data.fit) {
			truth, held := mat.Col(nil, k, data.factors), 0.0
			for i, x := range truth {
				held += work.Indicator(path.Lower[i] <= x && x <= path.Upper[i])
			}
			r.record(floats.Distance(path.Values, truth, 2)/math.Sqrt(float64(len(truth))), held/float64(len(truth)))
		}
		return nil
	})
	for _, factor := range factors {
		t.figure(factor, "rmse", formula{Kind: rootKind, Column: t.column()})
		t.mean(factor, "coverage")
	}
}
