package montecarlo_test

import (
	"fmt"
	"testing"

	"github.com/apm/apm/engine"
	"github.com/apm/apm/engine/economy"
	"github.com/apm/apm/engine/montecarlo"
	"github.com/apm/apm/engine/twopass"
	"github.com/apm/apm/internal/testkit"
)

// Sorted draws put repeats side by side, which weights with lags take for autocorrelation.
func TestCoverageOfTheBootstrapWithLags(t *testing.T) {
	c := market(8, 240, 0)
	opts := twopass.Options{Method: twopass.GMM2, Lags: new(4), SkipTests: true, Engine: serial}
	cover(t, c, []float64{0, c.Factors[0].Mean, c.Factors[1].Mean}, func(m *economy.Market) (montecarlo.Experiment, []engine.Coefficient, error) {
		fit, err := twopass.Estimate(t.Context(), m.Returns, m.Factors, opts)
		if err != nil {
			return nil, nil, err
		}
		return montecarlo.BootstrapTwoPass(m.Returns, m.Factors, opts, fit), fit.Coefficients, nil
	})
}

// With a persistent factor, only blocks keep the variance of its mean.
func TestLagsDrawBlocks(t *testing.T) {
	c := market(8, 600, 0)
	c.Factors[0].Persistence = 0.7
	m, err := economy.Simulate(t.Context(), c)
	testkit.Must(t, err)
	factor := m.Factors.Series(0) // on which the economy's returns load only through its innovations
	m.Returns = testkit.Edit(t, m.Returns, func(_, at int, r float64) float64 { return r + 3*factor.At(at) })
	for _, lags := range []int{0, 11} {
		opts := twopass.Options{Lags: &lags, NoZeroBeta: true}
		fit, err := twopass.Estimate(t.Context(), m.Returns, m.Factors, opts)
		testkit.Must(t, err)
		result := merge(t, run(t, montecarlo.BootstrapTwoPass(m.Returns, m.Factors, opts, fit), montecarlo.Options{Replications: 400}))
		ratio := result.Figures[0].Value / fit.Coefficients[0].SEBy[twopass.NeweyWest]
		testkit.Within(t, fmt.Sprint("the bootstrap's error over Newey-West's, with ", lags, " lags"), []float64{ratio}, 0.88, 1.12)
	}
}
