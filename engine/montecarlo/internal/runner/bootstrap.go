package runner

import (
	"context"
	"errors"
	"fmt"
	"math"
	"slices"
	"strings"

	"github.com/apm/apm/engine"
	"github.com/apm/apm/panel"
)

// Bootstrap returns an experiment with a case for each of a family's fits, which fill completes with
// [Trial.Studentise]. The cases are named "fit 1" and so on, and all draw from the same streams.
func Bootstrap[F any](
	family string, returns, factors *panel.Panel, fits []*F, fill func(ctx context.Context, t *Trial, fit *F) error,
) Experiment {
	return func(ctx context.Context, d *Design) error {
		if len(fits) == 0 || slices.Contains(fits, nil) || returns.Len() == 0 || factors.Len() == 0 {
			return fmt.Errorf("%w: a bootstrap needs a fit, and its returns and factors", engine.ErrOptions)
		}
		d.Name = family + " bootstrap"
		d.Set("data", "of digest "+Digest([]*panel.Panel{returns, factors}))
		for i, fit := range fits {
			t := d.newTrial(fmt.Sprint("fit ", i+1), 0, 0)
			if err := fill(ctx, t, fit); err != nil {
				return err
			}
		}
		return nil
	}
}

// A Refit draws a sample, and returns the coefficients that it gives.
type Refit func(r *Replication) ([]engine.Coefficient, error)

// Studentise adds the figures of a bootstrap: "se", the draws' standard deviation; "lower" and "upper", the symmetric
// 95% interval from their t-ratios; and "p". The t-ratios are about the centres, which are the truth in the bootstrap's
// world. A coefficient whose standard error is zero has no figures.
func (t *Trial) Studentise(name string, original []engine.Coefficient, centres []float64, refit Refit) error {
	lacksSE := func(c engine.Coefficient) bool { return !c.HasSE() }
	if len(original) == 0 || slices.ContainsFunc(original, lacksSE) {
		return fmt.Errorf("%w: the bootstrap needs coefficients with standard errors", engine.ErrTooFewObservations)
	}
	t.Draw = func(*Replication) error { return nil }
	t.Estimator(name, func(r *Replication) error {
		drawn, err := refit(r)
		if errors.Is(err, engine.ErrOptions) { // they suited the sample, so it is this draw that does not suit them
			return errors.New(strings.TrimPrefix(err.Error(), engine.ErrOptions.Error()+": "))
		}
		if err != nil {
			return err
		}
		for j, c := range drawn {
			if original[j].SE > 0 {
				r.Record(c.Estimate, math.Abs(c.Estimate-centres[j])/c.SE)
			}
		}
		return nil
	})

	var shown []string
	for _, c := range original {
		shown = append(shown, fmt.Sprintf("%s %.4g (%.3g)", c.Name, c.Estimate, c.SE))
		if c.SE == 0 {
			continue
		}
		estimate := t.Column()
		ratio := t.Column()
		t.figure(c.Name, "se", formula{Kind: spreadKind, Column: estimate})
		t.figure(c.Name, "lower", formula{Kind: boundKind, Column: ratio, Centre: c.Estimate, Scale: -c.SE})
		t.figure(c.Name, "upper", formula{Kind: boundKind, Column: ratio, Centre: c.Estimate, Scale: c.SE})
		t.figure(c.Name, "p", formula{Kind: exceedsKind, Column: ratio, Centre: math.Abs(c.T)})
	}
	t.Design.Set(t.title, name+" with "+strings.Join(shown, ", ")) // which stands for all the options
	return nil
}

// Estimates returns those of some coefficients, which are the usual centres.
func Estimates(coefficients []engine.Coefficient) []float64 {
	values := make([]float64, len(coefficients))
	for j, c := range coefficients {
		values[j] = c.Estimate
	}
	return values
}
