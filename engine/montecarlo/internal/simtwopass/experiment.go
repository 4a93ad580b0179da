// Package simtwopass has the experiment and the bootstrap of the two-pass estimators.
package simtwopass

import (
	"context"
	"fmt"
	"math"

	"github.com/apm/apm/engine"
	"github.com/apm/apm/engine/internal/work"
	"github.com/apm/apm/engine/montecarlo/internal/calibration"
	"github.com/apm/apm/engine/montecarlo/internal/runner"
	"github.com/apm/apm/engine/twopass"
)

// Experiment is montecarlo.TwoPass, which documents it.
type Experiment struct {
	Periods         []int
	Assets, Factors int
	Estimators      []string
	Premia          []float64
	Freedom         float64
	Alphas          bool
	ErrorSpread     float64
	Power           bool
	SkipTests       bool
	Data            *calibration.Data
	Model           []string
}

var periodSize = runner.Size{Of: "periods", Default: 480, Least: 8, Most: runner.MaxPeriods}

// Design is a [runner.Experiment].
func (e Experiment) Design(ctx context.Context, d *runner.Design) error {
	periods, err := periodSize.Choose(e.Periods)
	if err != nil {
		return err
	}
	papers := []string{"ols", "wls", "gls", "gmm2", "ml-truncated"}
	estimators, err := runner.ChooseEstimators(e.Estimators, append(papers, "ml", "gmm1"), papers)
	if err != nil {
		return err
	}
	truth, err := e.calibrate(d)
	if err != nil {
		return err
	}
	if err := e.check(); err != nil {
		return err
	}
	methods := make([]twopass.Method, len(estimators))
	for i, name := range estimators {
		methods[i], _ = twopass.ParseMethod(name) // the name is a known one
	}
	limits, exactPeriods, err := truth.limits(ctx, d.Engine, methods)
	if err != nil {
		return err
	}

	d.Name = "twopass"
	d.Set("degrees of freedom", runner.UnlessZero(e.Freedom, "infinite, for normal returns"))
	d.Set("periods", periods)
	d.Set("estimators", estimators)
	d.Set("tests", runner.Switches(map[string]bool{"specification": !e.SkipTests, "power": e.Power}))
	return d.Grid([]int{truth.assets()}, periods, func(t *runner.Trial, assets, periods int) error {
		frame, err := calibration.NewFrame(assets, periods)
		if err != nil {
			return err
		}
		c := &trial{opts: e, truth: truth, frame: frame, methods: methods, limits: limits}
		t.Draw = c.drawAndFit
		for i := range methods {
			c.addMethod(t, i, math.Sqrt(float64(exactPeriods)/float64(periods)))
		}
		if !e.SkipTests {
			addTests(t)
		}
		return nil
	})
}

func (e Experiment) check() error {
	if e.Freedom != 0 && !(e.Freedom > 2 && e.Freedom < 1e6) {
		return fmt.Errorf("%w: Student's t needs more than 2 degrees of freedom", engine.ErrOptions)
	}
	if e.Power && e.misspecified() {
		return fmt.Errorf("%w: power is for a model with no pricing errors, "+
			"in which every estimator has the same limit", engine.ErrOptions)
	}
	return nil
}

func (e Experiment) misspecified() bool { return e.Alphas || e.ErrorSpread > 0 }

// limits returns each method's fit of a sample with the true moments, and that sample's length. Its higher moments are
// not the true ones, so GMM1 takes the fit of ML, and GMM2 that of GLS, which is near its limit if the model is wrong.
func (p *portfolios) limits(
	ctx context.Context, run engine.Options, methods []twopass.Method,
) (fits []*twopass.Fit, periods int, err error) {
	standIns := make([]twopass.Method, len(methods))
	for i, method := range methods {
		switch method {
		case twopass.GMM1:
			standIns[i] = twopass.ML
		case twopass.GMM2:
			standIns[i] = twopass.GLS
		default:
			standIns[i] = method
		}
	}
	rows := p.exact(work.New(run.Backend))
	_, periods = rows.Dims()
	frame, err := calibration.NewFrame(p.assets(), periods)
	if err != nil {
		return nil, 0, err
	}
	m, err := p.market(frame, rows)
	if err != nil {
		return nil, 0, err
	}
	opts := twopass.Options{Excess: true, SkipTests: true, Engine: run}
	fits, err = twopass.EstimateModels(ctx, m.Returns, m.Factors, [][]string{p.names}, standIns, opts)
	return fits, periods, err
}
