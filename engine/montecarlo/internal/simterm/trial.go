package simterm

import (
	"math"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/apm/apm/engine"
	"github.com/apm/apm/engine/economy/bonds"
	"github.com/apm/apm/engine/internal/work"
	"github.com/apm/apm/engine/montecarlo/internal/runner"
	"github.com/apm/apm/engine/term"
)

// fitted is a replication's data: one fit, of which each estimator is a part, and the true factors.
type fitted struct {
	fit     *term.Fit
	factors *mat.Dense
}

func drawAndFit(r *runner.Replication, truth bonds.Design, opts term.Options) error {
	yields, factors, err := truth.Simulate(r.Random.Rand)
	if err != nil {
		return err
	}
	opts.Engine = r.Engine
	fit, err := term.Estimate(r.Context, yields, opts)
	if err != nil {
		return err
	}
	r.Data = fitted{fit, factors}
	return nil
}

func firstStep(fit *term.Fit) []engine.Coefficient { return fit.Step1 }
func lastStep(fit *term.Fit) []engine.Coefficient  { return fit.Coefficients }
func filtered(fit *term.Fit) []term.Path           { return fit.Paths }
func smoothed(fit *term.Fit) []term.Path           { return fit.Kalman.Smoothed }

// addStep compares a step's coefficients with the true values of the same names.
func addStep(t *runner.Trial, name string, truth []term.Value, step func(*term.Fit) []engine.Coefficient) {
	t.Estimator(name, func(r *runner.Replication) error {
		coefficients := step(r.Data.(fitted).fit)
		for _, v := range truth {
			for _, c := range coefficients {
				if c.Name == v.Name {
					r.RecordCoefficient(c, v.Value)
				}
			}
		}
		return nil
	})
	for _, v := range truth {
		t.Coefficient(v.Name, v.Value)
	}
}

// addPaths compares estimates of the factors, and their bands, with the true ones.
func addPaths(t *runner.Trial, name string, factors []string, paths func(*term.Fit) []term.Path) {
	t.Estimator(name, func(r *runner.Replication) error {
		data := r.Data.(fitted)
		for k, path := range paths(data.fit) {
			truth := mat.Col(nil, k, data.factors)
			periods := float64(len(truth))
			held := 0.0
			for i, x := range truth {
				held += work.Indicator(path.Lower[i] <= x && x <= path.Upper[i])
			}
			rmse := floats.Distance(path.Values, truth, 2) / math.Sqrt(periods)
			r.Record(rmse, held/periods)
		}
		return nil
	})
	for _, factor := range factors {
		t.RootMeanSquare(factor, "rmse", t.Column(), 0)
		t.Mean(factor, "coverage")
	}
}
