package jobs

import (
	"fmt"
	"sync"

	"github.com/apm/apm/bench/internal/market"
	"github.com/apm/apm/bench/internal/measure"
	"github.com/apm/apm/bench/internal/suite"
	"github.com/apm/apm/engine"
	"github.com/apm/apm/engine/dapm"
	"github.com/apm/apm/engine/twopass"
)

// portfolios is the job of baseline/portfolios.py.
func (b builder) portfolios() []measure.Case {
	const name = "TwoPass/N=400/T=480"
	agreed := &suite.Agreement{Tolerance: tolerance}
	made := sync.OnceValues(func() (market.Data, error) { return market.Portfolios(400, 480, 3) })
	estimate := func(data market.Data, run engine.Options) error {
		opts := twopass.Options{Excess: true, SkipTests: true, Engine: run}
		fit, err := twopass.Estimate(b.ctx, data.Returns, data.Factors, opts)
		if err != nil {
			return err
		}
		return agreed.Check(twoPassAnswer(fit.Coefficients))
	}
	cases := b.ScriptEstimate(b.ctx, name, suite.Script{File: "portfolios.py", Agreed: agreed})
	return append(cases, suite.OnEachBackend(b.Setting, name, made, estimate)...)
}

// twoPassAnswer lists the estimates and then each kind of standard error, in the baseline's order.
func twoPassAnswer(coefficients []engine.Coefficient) []float64 {
	n := len(coefficients)
	values := make([]float64, 4*n)
	for j, c := range coefficients {
		values[j] = c.Estimate
		values[n+j] = c.SEBy[twopass.FamaMacBeth]
		values[2*n+j] = c.SE
		values[3*n+j] = c.SEBy[twopass.Misspecified]
	}
	return values
}

// likelihood sets linearised ML beside OLS, with three states that are both priced and forecasting.
func (b builder) likelihood() (cases []measure.Case) {
	const periods = 600 // and one before them, for the forecasters
	variants := []struct {
		name   string
		method dapm.Method
		logs   bool
	}{
		{"ols", dapm.OLS, false},
		{"fgls", dapm.FGLS, false},
		{"lml", dapm.LML, false},
		{"ols-logs", dapm.OLS, true},
		{"lml-logs", dapm.LML, true},
	}
	for _, assets := range []int{500, 5000} {
		made := sync.OnceValues(func() (market.Data, error) {
			return market.Portfolios(b.AtMost(assets), periods+1, 3)
		})
		for _, v := range variants {
			estimate := func(data market.Data, run engine.Options) error {
				states := data.Factors.Names()
				_, err := dapm.Estimate(b.ctx, data.Returns, data.Factors, dapm.Options{
					Risk:       states,
					Forecast:   states,
					Method:     v.method,
					LogReturns: v.logs,
					Excess:     true,
					Engine:     run,
				})
				return err
			}
			name := fmt.Sprintf("DAPM/%s/N=%d/T=%d", v.name, assets, periods)
			cases = append(cases, suite.OnEachBackend(b.Setting, name, made, estimate)...)
		}
	}
	return cases
}
