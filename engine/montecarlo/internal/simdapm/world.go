package simdapm

import (
	"cmp"
	"context"
	"fmt"
	"math/cmplx"
	"slices"

	"gonum.org/v1/gonum/mat"

	"github.com/apm/apm/engine"
	"github.com/apm/apm/engine/dapm"
	"github.com/apm/apm/engine/economy"
	"github.com/apm/apm/engine/internal/work"
	"github.com/apm/apm/engine/montecarlo/internal/calibration"
	"github.com/apm/apm/engine/montecarlo/internal/runner"
)

// A world is the truth of the experiment.
type world struct {
	states *states
	means  []float64  // of the states, which start there
	root   *mat.Dense // of their innovations' covariance
	assets calibration.Population
}

// calibrate returns the world of the data, or else the built-in one.
func (e Experiment) calibrate(ctx context.Context, d *runner.Design) (*world, error) {
	if e.Data != nil {
		return e.fromData(ctx, d)
	}
	noise := cmp.Or(e.Noise, 0.02)
	d.Set("calibration", fmt.Sprint("built in, with errors of ", noise))
	return typicalWorld(noise), nil
}

// typicalWorld has a traded risk, a persistent risk that also forecasts, and a forecaster.
func typicalWorld(noise float64) *world {
	return &world{
		states: &states{
			names:    []string{"MKT", "RATE", "DY"},
			risks:    2,
			forecast: []int{1, 2},
			law: mat.NewDense(3, 4, []float64{
				0.006, 0, -0.05, 0.06,
				0, 0, 0.9, 0,
				0, 0, 0, 0.95,
			}),
			prices: mat.NewDense(2, 3, []float64{
				0.006, -0.05, 0.06,
				0.004, 0, -0.03,
			}),
		},
		means: []float64{0.006, 0, 0},
		root:  mat.DenseCopyOf(mat.NewDiagDense(3, []float64{0.045, 0.02, 0.03})),
		assets: calibration.Typical(economy.Config{
			Factors:        []economy.Factor{{BetaMean: 1, BetaSD: 0.4}, {BetaMean: 0.2, BetaSD: 1}},
			ResidualMedian: noise,
			ResidualSpread: 0.3,
		}),
	}
}

// fromData takes the prices of risk from a fit by OLS.
func (e Experiment) fromData(ctx context.Context, d *runner.Design) (*world, error) {
	data := *e.Data
	fit, err := dapm.Estimate(ctx, data.Returns, data.Factors, dapm.Options{
		Risk:     e.Risk,
		Forecast: e.Forecast,
		RiskFree: data.RiskFree,
		Excess:   data.Excess,
		From:     data.From,
		To:       data.To,
		Engine:   d.Engine,
	})
	if err != nil {
		return nil, err
	}
	h, err := newHistory(work.New(d.Engine.Backend), data, fit)
	if err != nil {
		return nil, err
	}
	means, err := h.states.means()
	if err != nil {
		return nil, err
	}
	covariance := work.Outer(h.innovations)
	covariance.Scale(1/float64(len(h.sample.Periods)), covariance)
	root, err := calibration.Root(covariance, "states")
	if err != nil {
		return nil, err
	}
	pool, err := h.sample.Pool(h.regressors(), h.states.risks)
	if err != nil {
		return nil, err
	}
	h.sample.Describe(d, len(pool))
	return &world{states: h.states, means: means, root: root, assets: calibration.Resampled(pool)}, nil
}

// means returns the states' unconditional ones, (I - slopes)⁻¹ constant.
func (s *states) means() ([]float64, error) {
	n := len(s.names)
	slopes := s.law.Slice(0, n, 1, n+1)
	explosive := func(x complex128) bool { return cmplx.Abs(x) >= 1 }
	var eigen mat.Eigen
	found := eigen.Factorize(slopes, mat.EigenNone)
	if !found || slices.ContainsFunc(eigen.Values(nil), explosive) {
		return nil, fmt.Errorf("%w: the states' VAR is not stationary, so they have no means to simulate about",
			engine.ErrNotIdentified)
	}
	var reversion mat.Dense
	reversion.Sub(work.Identity(n), slopes)
	var means mat.VecDense
	if err := means.SolveVec(&reversion, s.law.ColView(0)); err != nil {
		return nil, err
	}
	return means.RawVector().Data, nil
}
