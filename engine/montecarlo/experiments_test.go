package montecarlo_test

import (
	"math"
	"math/rand/v2"
	"strings"
	"testing"

	"github.com/apm/apm/engine/economy"
	"github.com/apm/apm/engine/economy/bonds"
	"github.com/apm/apm/engine/montecarlo"
	"github.com/apm/apm/engine/term"
	"github.com/apm/apm/internal/testkit"
	"github.com/apm/apm/internal/testkit/realdata"
	"github.com/apm/apm/panel"
)

func study(t *testing.T, e montecarlo.Experiment, replications int) *montecarlo.Result {
	testkit.Long(t)
	result := merge(t, run(t, e, montecarlo.Options{Replications: replications}))
	if len(result.Failures) > 0 {
		t.Fatal(result.Warnings)
	}
	return result
}

// figures returns the values and standard errors of a statistic,
// for an estimator and the quantities that start with a prefix.
func figures(r *montecarlo.Result, estimator, prefix, statistic string) (values, errs []float64) {
	for _, f := range r.Figures {
		if f.Estimator == estimator && strings.HasPrefix(f.Quantity, prefix) && f.Statistic == statistic {
			values = append(values, f.Value)
			errs = append(errs, f.SE)
		}
	}
	return values, errs
}

// agrees checks figures against wanted ones, within four Monte Carlo standard errors and some slack.
// A single one is wanted for all.
func agrees(t *testing.T, r *montecarlo.Result, estimator, prefix, statistic string, slack float64, want ...float64) {
	t.Helper()
	values, errs := figures(r, estimator, prefix, statistic)
	for i := range max(len(values), len(want)) {
		if !(math.Abs(values[i]-want[i%len(want)]) <= 4*errs[i]+slack) {
			t.Errorf("%s %s %s: got %.4g ± %.2g, want %.4g", estimator, prefix, statistic, values, errs, want)
		}
	}
}

func TestTheTrueSDFIsTheEconomys(t *testing.T) {
	c := economy.Default()
	e := montecarlo.SDF{Assets: []int{100}, Periods: []int{240}}
	truth := func() []float64 {
		values, _ := figures(merge(t, run(t, e, montecarlo.Options{Replications: 2})), "unbalanced", "", "truth")
		return values
	}
	testkit.Close(t, "for excess returns", truth(), c.ExcessSDF(), 1e-12)
	e.Gross = true
	testkit.Close(t, "for gross returns", truth(), c.GrossSDF(), 1e-12)
}

func TestKimAndKorajczyksTables(t *testing.T) {
	gross := study(t, montecarlo.SDF{Periods: []int{120}, Gross: true, Estimators: []string{"all"}}, 150)
	for estimator, want := range map[string][2]float64{
		"balanced":           {0.72, 0.73},
		"balanced-corrected": {0.71, 1.03},
		"agnostic":           {0.24, 0.71},
	} {
		agrees(t, gross, estimator, "sdf", "r2", 0.06, want[0])
		agrees(t, gross, estimator, "sdf", "slope", 0.03, want[1])
	}
	excess := study(t, montecarlo.SDF{Assets: []int{1000}}, 300)
	agrees(t, excess, "unbalanced", "sdf", "r2", 0.03, 0.87)
	agrees(t, excess, "unbalanced", "sdf", "slope", 0, 1)
	agrees(t, excess, "unbalanced", "", "bias", 0, 0)
	agrees(t, excess, "unbalanced", "", "coverage", 0, 0.95)
}

func TestShankenAndZhousTables(t *testing.T) {
	m := realdata.Load(t, "prepared/ff25_2012_vintage.csv", "prepared/ff3_2012_vintage.csv")
	data := &montecarlo.Data{Returns: m.Returns, Factors: m.Factors}
	data.From = panel.Month(1964, 1)
	data.To = panel.Month(2003, 12)
	r := study(t, montecarlo.TwoPass{Periods: []int{120}, Data: data, Model: []string{"Mkt-RF"}, Power: true}, 2000)
	for estimator, want := range map[string][3]float64{
		"ols":          {0.006562, 0.008629, 0.008898},
		"gls":          {0.005421, 0.005867, 0.006154},
		"gmm2":         {0.005424, 0.005906, 0.006154},
		"ml-truncated": {0.006743, 0.007206, 0.006154},
	} {
		for i, statistic := range []string{"mean", "rmse", "asymptotic_se"} {
			agrees(t, r, estimator, "Mkt-RF", statistic, 0.05*want[i], want[i])
		}
	}
	agrees(t, r, "gls", "const", "size", 0.01, 0.1374)
	agrees(t, r, "tests", "cst", "rejections", 0, 0.0445, 0.0419)
}

func TestTwoPassNearsItsLimits(t *testing.T) {
	for name, e := range map[string]montecarlo.TwoPass{
		"three factors":  {Factors: 3},
		"alphas":         {Alphas: true},
		"pricing errors": {ErrorSpread: 0.002},
		"t":              {Freedom: 8},
	} {
		t.Run(name, func(t *testing.T) {
			e.Assets = 9
			e.Periods = []int{4000}
			e.Estimators = []string{"ols", "wls", "gls"}
			e.SkipTests = true
			r := study(t, e, 600)
			limit := "asymptotic_se"
			if e.Alphas || e.ErrorSpread > 0 {
				limit = "asymptotic_misspecified_se"
			}
			for _, estimator := range e.Estimators {
				want, _ := figures(r, estimator, "", limit)
				agrees(t, r, estimator, "", "bias", 0.1*want[0], 0)
				agrees(t, r, estimator, "", "rmse", 0, want...)
			}
		})
	}
}

func TestPowerIsTheSizeWhereThePremiumIsZero(t *testing.T) {
	r := study(t, montecarlo.TwoPass{Premia: []float64{0, 0.02}, Estimators: []string{"ols"}, Power: true}, 1000)
	agrees(t, r, "ols", "", "size", 0, 0.05)
	agrees(t, r, "ols", "", "power", 0.01, 0.05, 1)
	agrees(t, r, "tests", "", "rejections", 0, 0.05)
}

func TestDynamicExperiment(t *testing.T) {
	e := montecarlo.DAPM{Assets: []int{300}, Noise: 0.13, Life: 150, Drift: 0.3, Bandwidth: 24}
	e.Estimators = []string{"ols", "kernel", "kernel-uncorrected"}
	r := study(t, e, 100)
	agrees(t, r, "ols", "MKT", "bias", 0, 0)
	agrees(t, r, "kernel", "MKT", "bias", 0, 0)
	agrees(t, r, "kernel", "", "coverage", 0.02, 0.95)
	shrunk, _ := figures(r, "kernel-uncorrected", "RATE:const", "mean")
	testkit.Within(t, "a price of 0.004 with no correction", shrunk, 0, 0.0033)
}

func TestTermExperimentCalibratesToYields(t *testing.T) {
	d := bonds.Calibrated(term.CIR{})
	d.Parameters[0] = 0.2
	d.Noise = 1e-4
	yields, _, err := d.Simulate(rand.New(rand.NewPCG(1, 1)))
	testkit.Must(t, err)
	r := study(t, montecarlo.Term{Model: term.CIR{}, Periods: []int{240}, Yields: yields}, 100)
	agrees(t, r, "step 1", "kappaQ", "truth", 0.003, 0.2)
	agrees(t, r, "step 3", "kappaQ", "bias", 0, 0)
	agrees(t, r, "step 1", "", "coverage", 0.02, 0.95)
	agrees(t, r, "filter", "r", "coverage", 0.005, 0.95)
}

func TestCalibrationsFindAMarketsParameters(t *testing.T) {
	c := economy.Default()
	c.Assets = 30
	c.Periods = 20000
	c.MeanLife = 0
	c.ResidualMedian = 0.03
	c.Factors = c.Factors[:2]
	c.Factors[0].Slopes = map[string]float64{"SMB": 0.05}
	c.Factors[1].Persistence = 0.9
	m, err := economy.Simulate(t.Context(), c)
	testkit.Must(t, err)
	data := &montecarlo.Data{Returns: m.Returns, Factors: m.Factors}
	e := montecarlo.DAPM{Data: data, Risk: []string{"Mkt-RF", "SMB"}, Forecast: []string{"SMB"}}
	e.Estimators = []string{"ols"}
	r := study(t, e, 200)
	agrees(t, r, "ols", "Mkt-RF:SMB", "truth", 0.015, 0.05)
	agrees(t, r, "ols", "Mkt-RF", "bias", 0, 0)
	agrees(t, r, "ols", "", "coverage", 0.01, 0.95)

	c.Factors = economy.Default().Factors[:2]
	m, err = economy.Simulate(t.Context(), c)
	testkit.Must(t, err)
	data = &montecarlo.Data{Returns: m.Returns, Factors: m.Factors}
	r = study(t, montecarlo.SDF{Data: data, Assets: []int{200}}, 200)
	agrees(t, r, "unbalanced", "", "truth", 0.6, c.ExcessSDF()...)
	agrees(t, r, "unbalanced", "", "bias", 0, 0)
}
