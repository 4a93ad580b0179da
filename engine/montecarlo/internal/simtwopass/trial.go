package simtwopass

import (
	"fmt"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/apm/apm/engine"
	"github.com/apm/apm/engine/montecarlo/internal/calibration"
	"github.com/apm/apm/engine/montecarlo/internal/runner"
	"github.com/apm/apm/engine/twopass"
)

// level is that of every test.
const level = 0.05

var specificationTests = []string{
	twopass.TestOLSGLS, twopass.TestCSTGLS, twopass.TestJGMM2, twopass.TestCSTML, twopass.TestLRT,
}

// A trial is a case of the experiment.
type trial struct {
	opts    Experiment
	truth   *portfolios
	frame   *calibration.Frame
	methods []twopass.Method
	limits  []*twopass.Fit // one for each method
}

// fitted are the methods' fits of one sample, or why each has none.
type fitted struct {
	fits []*twopass.Fit
	errs []error
}

// drawAndFit sets a replication's data to the fits of its sample. For the tests of power, they are followed by those
// of the same sample with each premium taken out in turn.
func (c *trial) drawAndFit(r *runner.Replication) error {
	w := r.Scratch()
	rows := c.truth.draw(w, r.Random, len(c.frame.Calendar), c.opts.Freedom)
	if w.Err != nil {
		return w.Err
	}
	all := []fitted{c.fit(r, rows, c.opts.SkipTests)}
	if c.opts.Power {
		firstAsset := len(c.truth.names)
		for j, premium := range c.limits[0].Coefficients {
			shifted := mat.DenseCopyOf(rows)
			for i, exposure := range c.truth.exposures.RawRowView(j) {
				floats.AddConst(-exposure*premium.Estimate, shifted.RawRowView(firstAsset+i))
			}
			all = append(all, c.fit(r, shifted, true))
		}
	}
	r.Data = all
	return nil
}

func (c *trial) fit(r *runner.Replication, rows *mat.Dense, skipTests bool) fitted {
	n := len(c.methods)
	m, err := c.truth.market(c.frame, rows)
	if err != nil {
		return fitted{errs: slices.Repeat([]error{err}, n)}
	}
	opts := twopass.Options{Model: c.truth.names, Excess: true, SkipTests: skipTests, Engine: r.Engine}
	fits, err := twopass.EstimateModels(r.Context, m.Returns, m.Factors, [][]string{opts.Model}, c.methods, opts)
	if err == nil {
		return fitted{fits: fits, errs: make([]error, n)}
	}

	// One method's failure is not the others'.
	found := fitted{fits: make([]*twopass.Fit, n), errs: make([]error, n)}
	for i, method := range c.methods {
		opts.Method = method
		found.fits[i], found.errs[i] = twopass.Estimate(r.Context, m.Returns, m.Factors, opts)
	}
	return found
}

// addMethod adds method i. The scale takes its limit's standard errors to those of this case.
func (c *trial) addMethod(t *runner.Trial, i int, scale float64) {
	limits := c.limits[i].Coefficients
	robust := c.methods[i] <= twopass.GLS && c.opts.misspecified()
	t.Estimator(c.methods[i].String(), func(r *runner.Replication) error {
		all := r.Data.([]fitted)
		for _, f := range all {
			if f.errs[i] != nil {
				return f.errs[i]
			}
		}
		for j, own := range all[0].fits[i].Coefficients {
			r.RecordCoefficient(own, limits[j].Estimate)
			if robust {
				r.Record(own.SEBy[twopass.Misspecified])
			}
			if c.opts.Power {
				null := all[1+j].fits[i].Coefficients[j]
				r.RecordIf(null.P < level)
				r.Record(math.Abs(own.T), math.Abs(null.T))
			}
		}
		return nil
	})

	for _, limit := range limits {
		se := t.Coefficient(limit.Name, limit.Estimate)
		t.Exact(limit.Name, "asymptotic_se", scale*limit.SE)
		t.RootMeanSquare(limit.Name, "rmse_of_se", se, scale*limit.SE)
		if robust {
			t.Exact(limit.Name, "asymptotic_misspecified_se", scale*limit.SEBy[twopass.Misspecified])
			t.Mean(limit.Name, "misspecified_se")
		}
		if c.opts.Power {
			t.Mean(limit.Name, "size")
			t.Power(limit.Name, "power")
		}
	}
}

// addTests adds the specification tests, which the fit of any method has.
func addTests(t *runner.Trial) {
	t.Estimator("tests", func(r *runner.Replication) error {
		own := r.Data.([]fitted)[0]
		i := slices.Index(own.errs, nil)
		if i < 0 {
			return own.errs[0]
		}
		fit := own.fits[i]
		for _, name := range specificationTests {
			j := slices.IndexFunc(fit.Tests, func(test engine.Test) bool { return test.Name == name })
			if j < 0 {
				return fmt.Errorf("there is no test %s: %s", name, fit.Untested)
			}
			r.RecordIf(fit.Tests[j].P < level)
		}
		return nil
	})
	for _, name := range specificationTests {
		t.Mean(name, "rejections")
	}
}
