package betas_test

import (
	"fmt"
	"math"
	"testing"

	"github.com/apm/apm/engine/betas"
	"github.com/apm/apm/engine/economy"
	"github.com/apm/apm/internal/testkit"
	"github.com/apm/apm/internal/testkit/plain"
	"github.com/apm/apm/internal/testkit/realdata"
	"github.com/apm/apm/panel"
)

// accuracy returns the betas' root mean squared error on some rough markets, and how often their intervals cover.
func accuracy(t *testing.T, drift float64, opts betas.Options) (rmse, se, coverage float64) {
	var squares, variances, covered, count float64
	for seed := range uint64(4) {
		rough := economy.Rough{Seed: seed, Assets: 2000, Periods: 360, Drift: drift}
		m, _, err := rough.Simulate(t.Context())
		testkit.Must(t, err)
		truth, err := rough.Betas(t.Context())
		testkit.Must(t, err)
		fit := estimate(t, m, opts)
		for i, name := range fit.Betas[0].Names() {
			for k := range truth {
				actual, err := truth[k].Lookup(name)
				testkit.Must(t, err)
				own, se := fit.Betas[k].Series(i), fit.SEs[k].Series(i)
				for at := own.Start; at < own.Start+len(own.Values); at++ {
					if miss := own.At(at) - actual.At(at); !math.IsNaN(miss) {
						squares += miss * miss
						variances += se.At(at) * se.At(at)
						covered += plain.Indicator(math.Abs(miss) < 1.96*se.At(at))
						count++
					}
				}
			}
		}
	}
	return math.Sqrt(squares / count), math.Sqrt(variances / count), covered / count
}

func TestTwoSidedBetasAreAsGoodAsTheBestKnown(t *testing.T) {
	testkit.Long(t)
	for drift, best := range map[float64]float64{0: 0.34, 0.3: 0.41, 0.6: 0.55} {
		rmse, _, _ := accuracy(t, drift, betas.Options{TwoSided: true})
		testkit.Within(t, fmt.Sprint("RMSE at the drift ", drift), []float64{rmse}, 0, 1.03*best)
	}
}

func TestIntervalsCoverConstantBetas(t *testing.T) {
	testkit.Long(t)
	for _, opts := range []betas.Options{{}, {NoShrink: true}, {Window: 60}, {Window: 60, NoShrink: true}} {
		rmse, se, coverage := accuracy(t, 0, opts)
		testkit.Within(t, "standard error over RMSE", []float64{se / rmse}, 0.9, 1.1)
		name := fmt.Sprintf("window %d, shrunk %v", opts.Window, !opts.NoShrink)
		testkit.Within(t, name, []float64{coverage}, 0.92, 0.97)
	}
}

func TestDefaultBetasExplainTheNextYearBetterThanOLS(t *testing.T) {
	for _, file := range []string{"us_1988_2017", "nyse_amex_1963_1993"} {
		m := realdata.Load(t, "stocks/"+file+".csv.gz", "factors/F-F_Research_Data_Factors.csv")
		for _, model := range [][]string{{"Mkt-RF"}, {"Mkt-RF", "SMB", "HML"}} {
			ours := estimate(t, m, betas.Options{Model: model})
			ols := estimate(t, m, betas.Options{Model: model, Window: 60, NoShrink: true})
			losses := nextYearsLosses(t, m, ours, ols)
			name := fmt.Sprint(file, model, " squared error over OLS's")
			testkit.Within(t, name, []float64{losses[0] / losses[1]}, 0, 0.999)
		}
	}
}

// nextYearsLosses holds each January's betas for a year, and sums the squared errors where both fits have them.
func nextYearsLosses(t *testing.T, m *economy.Market, fits ...*betas.Fit) []float64 {
	lookUp := func(p *panel.Panel, name string) panel.Series {
		s, _ := p.Lookup(name) // a stock with no betas has no values
		return s
	}
	losses := make([]float64, len(fits))
	periods := m.Returns.Periods()
	offset, _ := m.Factors.Position(periods[0])
	for i := range m.Returns.Len() {
		stock := m.Returns.Series(i)
		errors := make([][]float64, len(fits))
		for f, fit := range fits {
			rate := lookUp(m.Factors, "RF")
			for at := range periods {
				errors[f] = append(errors[f], stock.At(at)-rate.At(offset+at))
			}
			for k, name := range fit.Model {
				own, factor := lookUp(fit.Betas[k], stock.Name), lookUp(m.Factors, name)
				for at, period := range periods {
					january := period.First(panel.Annual).First(panel.Monthly).Sub(fit.Periods[0])
					errors[f][at] -= own.At(january) * factor.At(offset+at)
				}
			}
		}
		for at := range periods {
			if a, b := errors[0][at], errors[1][at]; !math.IsNaN(a + b) {
				losses[0] += a * a
				losses[1] += b * b
			}
		}
	}
	if losses[1] == 0 {
		t.Fatal("no return has both betas")
	}
	return losses
}
