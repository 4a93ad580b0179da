package simdapm

import (
	"math"
	"testing"

	"gonum.org/v1/gonum/stat"

	"github.com/apm/apm/engine"
	"github.com/apm/apm/engine/dapm"
	"github.com/apm/apm/engine/economy"
	"github.com/apm/apm/engine/internal/prepare"
	"github.com/apm/apm/engine/internal/work"
	"github.com/apm/apm/engine/montecarlo/internal/calibration"
	"github.com/apm/apm/engine/montecarlo/internal/runner"
	"github.com/apm/apm/internal/testkit"
)

// A oneState is a market whose only state is both the risk and its forecaster, with its fit and its AR(1).
type oneState struct {
	data calibration.Data
	fit  *dapm.Fit
	run  *prepare.Run

	before, after   []float64 // the state
	constant, slope float64
}

func newOneState(t *testing.T) oneState {
	c := economy.Default()
	c.Assets = 5
	c.Periods = 100
	c.MeanLife = 0
	c.GapRate = 0
	c.Factors = []economy.Factor{{Name: "X", Mean: 0.01, SD: 0.04, BetaMean: 1, BetaSD: 0.5, Persistence: 0.8}}
	m, err := economy.Simulate(t.Context(), c)
	testkit.Must(t, err)
	s := oneState{data: calibration.Data{Returns: m.Returns, Factors: m.Factors}}
	s.fit, err = dapm.Estimate(t.Context(), m.Returns, m.Factors, dapm.Options{Risk: onlyX, Forecast: onlyX})
	testkit.Must(t, err)
	s.run, err = prepare.NewRun(engine.Options{}, 0)
	testkit.Must(t, err)
	x := m.Factors.Series(0).Values
	s.before, s.after = x[:len(x)-1], x[1:]
	s.constant, s.slope = stat.LinearRegression(s.before, s.after, nil, false)
	return s
}

var onlyX = []string{"X"}

func (s oneState) innovation(t int) float64 { return s.after[t] - s.constant - s.slope*s.before[t] }

func TestTheWorldOfTheDataHasTheirVAR(t *testing.T) {
	s := newOneState(t)
	e := Experiment{Data: &s.data, Risk: onlyX, Forecast: onlyX}
	truth, err := e.calibrate(t.Context(), &runner.Design{Engine: engine.Options{Backend: s.run.Backend}})
	testkit.Must(t, err)
	variance := 0.0
	for period := range s.after {
		variance += s.innovation(period) * s.innovation(period) / float64(len(s.after))
	}
	got := []float64{truth.states.law.At(0, 1), truth.means[0], truth.root.At(0, 0)}
	want := []float64{s.slope, s.constant / (1 - s.slope), math.Sqrt(variance)}
	testkit.Close(t, "slope, mean and spread", got, want, 1e-9)
}

func TestTheWildBootstrapTakesTheFitApart(t *testing.T) {
	s := newOneState(t)
	h, err := newHistory(work.New(s.run.Backend), s.data, s.fit)
	testkit.Must(t, err)
	b := &wild{history: h}
	testkit.Must(t, b.addAssets(t.Context(), s.fit))
	lambda0, lambda1 := s.fit.Coefficients[0].Estimate, s.fit.Coefficients[1].Estimate
	for i, errors := range b.errors {
		var rebuilt []float64
		for period, e := range errors.Values {
			payoff := lambda0 + lambda1*s.before[period] + s.innovation(period)
			rebuilt = append(rebuilt, b.betas[i].At(0, period)*payoff+e)
		}
		testkit.Close(t, "returns", rebuilt, h.sample.ExcessReturns(i), 1e-8)
	}

	// The signs leave no innovations on average.
	x := s.before[0]
	mean := 0.0
	for range s.before {
		mean += x / float64(len(s.before))
		x = s.constant + s.slope*x
	}
	testkit.Close(t, "the truth", b.truth(), []float64{lambda0, lambda1, lambda0 + lambda1*mean}, 1e-9)
}
