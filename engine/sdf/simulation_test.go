package sdf_test

import (
	"math"
	"testing"

	"gonum.org/v1/gonum/stat"

	"github.com/apm/apm/engine/economy"
	"github.com/apm/apm/engine/sdf"
	"github.com/apm/apm/internal/testkit"
	"github.com/apm/apm/internal/testkit/plain"
)

const replications = 1000

// replicate fits each of the options to many draws of one economy.
func replicate(t *testing.T, c economy.Config, options ...sdf.Options) [][replications]*sdf.Fit {
	fits := make([][replications]*sdf.Fit, len(options))
	testkit.Replicate(t, c, replications, func(r int, market *economy.Market) error {
		for i, opts := range options {
			opts.Engine.Threads = 1
			fit, err := sdf.Estimate(t.Context(), market.Returns, market.Factors, opts)
			if err != nil {
				return err
			}
			fits[i][r] = fit
		}
		return nil
	})
	return fits
}

func TestRecoversTheTrueSDF(t *testing.T) {
	c := config(0, 4000, 480, 3)
	fits := replicate(t, c, sdf.Options{}, sdf.Options{Gross: true})
	for i, truth := range [][]float64{c.ExcessSDF(), c.GrossSDF()} {
		for j, want := range truth {
			var estimates, variances []float64
			covered := 0.0
			for _, fit := range fits[i] {
				got := fit.Coefficients[j]
				estimates = append(estimates, got.Estimate)
				variances = append(variances, got.SE*got.SE)
				covered += plain.Indicator(got.Lower <= want && want <= got.Upper)
			}
			covered /= replications
			mean, spread := stat.MeanStdDev(estimates, nil)
			se := math.Sqrt(stat.Mean(variances, nil))
			t.Logf("gross %v, %s: truth %.3f, mean %.3f, sd %.3f, se %.3f, coverage %.1f%%",
				fits[i][0].Gross, fits[i][0].Coefficients[j].Name, want, mean, spread, se, 100*covered)
			if math.Abs(mean-want) > 0.2*spread || math.Abs(se/spread-1) > 0.12 || covered < 0.925 || covered > 0.975 {
				t.Error("biased, or with standard errors of the wrong size")
			}
		}
	}
}

func TestSizeUnderTheNull(t *testing.T) {
	c := config(0, 2000, 480, 3)
	for i := range c.Factors {
		c.Factors[i].Mean = 0
	}
	var normal, student, wald float64
	for _, fit := range replicate(t, c, sdf.Options{})[0] {
		for _, coefficient := range fit.Coefficients {
			normal += plain.Indicator(math.Abs(coefficient.T) > 1.96) / (3 * replications)
			student += plain.Indicator(coefficient.P < 0.05) / (3 * replications)
		}
		wald += plain.Indicator(fit.Tests[0].P < 0.05) / replications
	}
	t.Logf("rejections at 5%%: normal %.1f%%, Student %.1f%%, Wald %.1f%%", 100*normal, 100*student, 100*wald)
	if math.Abs(student-0.05) > 0.012 || math.Abs(wald-0.05) > 0.02 || normal < student+0.015 {
		t.Error("a test has the wrong size")
	}
}
