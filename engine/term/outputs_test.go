package term_test

import (
	"math"
	"testing"

	"gonum.org/v1/gonum/mat"
	"gonum.org/v1/gonum/stat/distmv"

	"github.com/apm/apm/engine/term"
	"github.com/apm/apm/internal/testkit"
	"github.com/apm/apm/internal/testkit/plain"
)

func TestFittedYieldsAndTheirErrors(t *testing.T) {
	yields := ragged(t, term.Gaussian{})
	fit := estimate(t, yields, term.Options{Weights: term.Pooled})
	var squares, count float64
	for i, m := range fit.Maturities {
		var level, sum, own, n float64
		for period := range fit.Periods {
			y, got := yields.Series(i).At(period), fit.Fitted.Series(i).At(period)
			if math.IsNaN(y) != math.IsNaN(got) {
				t.Fatalf("%s in %v is fitted as %v", m.Name, fit.Periods[period], got)
			} else if !math.IsNaN(y) {
				x := []float64{fit.Paths[0].Values[period], fit.Paths[1].Values[period], fit.Paths[2].Values[period]}
				testkit.Close(t, "fitted", []float64{got}, yieldsAt(t, term.Gaussian{}, fit.Parameters, x, m.Months), 1e-12)
				level, sum, own, n = level+y, sum+y-got, own+(y-got)*(y-got), n+1
			}
		}
		testkit.Close(t, m.Name, []float64{m.Mean, m.Bias, m.RMSE, float64(m.Observations)}, []float64{level / n, sum / n, math.Sqrt(own / n), n}, 1e-9)
		squares, count = squares+own, count+n
	}
	testkit.Close(t, "RMSE", []float64{fit.RMSE}, []float64{math.Sqrt(squares / count)}, 1e-12)
}

func TestPremiaAreYieldsLessExpectedShortRates(t *testing.T) {
	for name, model := range models {
		yields, _ := simulate(t, design(model, 120, 12))
		fit := estimate(t, yields, term.Options{Model: model, Horizons: []float64{1, 30}})
		const period = 17
		var now []float64
		for _, path := range fit.Paths {
			now = append(now, path.Values[period])
		}
		mean, variance, expected := plain.Column(now), mat.NewDense(len(now), len(now), nil), 0.0
		for range 30 {
			expected += yieldsAt(t, model, fit.Parameters, plain.Flat(mean), 1)[0] / 30
			if name == "quadratic" { // the rate is the first factor's square
				expected += variance.At(0, 0) / 30
			}
			mean = plain.Add(plain.Column(fit.VAR.Constant), plain.Mul(fit.VAR.Slopes, mean))
			variance = plain.Add(plain.Mul(fit.VAR.Slopes, variance, fit.VAR.Slopes.T()), fit.VAR.Covariance)
		}
		p, yield := fit.Premia[1], yieldsAt(t, model, fit.Parameters, now, 30)[0]
		testkit.Close(t, name, []float64{p.Yield[period], p.Expected[period], p.Premium[period], fit.Premia[0].Premium[period]}, []float64{yield, expected, yield - expected, 0}, 1e-10)
	}
}

// TestKalmanIsTheConditionalNormal conditions all the factors at once on all the yields, with no prior on the first.
func TestKalmanIsTheConditionalNormal(t *testing.T) {
	yields, _ := simulate(t, design(term.Gaussian{}, 40, 9))
	fit := estimate(t, yields, term.Options{Kalman: true})
	all, sigma := regress(t, yields, term.Gaussian{}, 3, fit.Parameters, nil), pick(fit.Coefficients, "sigmaV")[0].Estimate
	// posterior returns the last and the first factors given n periods, and the log density of their yields.
	posterior := func(n int) (mean, covariance *mat.Dense, density float64) {
		precision, target := mat.NewDense(3*n, 3*n, nil), mat.NewDense(3*n, 1, nil)
		type equation struct{ rows, values, variance *mat.Dense }
		var equations []equation
		of := func(t int) *mat.Dense { return plain.Rows(plain.Eye(3*n), 3*t, 3) }
		for t, r := range all[:n] {
			equations = append(equations, equation{plain.Mul(r.g, of(t)), plain.Add(plain.Mul(r.g, r.x), r.v), plain.Scale(sigma*sigma, plain.Eye(9))})
			if t > 0 {
				equations = append(equations, equation{plain.Sub(of(t), plain.Mul(fit.VAR.Slopes, of(t-1))), plain.Column(fit.VAR.Constant), fit.VAR.Covariance})
			}
		}
		for _, e := range equations {
			precision.Add(precision, plain.Mul(e.rows.T(), plain.Inv(e.variance), e.rows))
			target.Add(target, plain.Mul(e.rows.T(), plain.Inv(e.variance), e.values))
		}
		covariance = plain.Inv(precision)
		mean = plain.Mul(covariance, target)
		volume, _ := mat.LogDet(plain.Scale(2*math.Pi, covariance))
		for _, e := range equations {
			normal, _ := distmv.NewNormal(plain.Flat(e.values), mat.NewSymDense(e.values.RawMatrix().Rows, plain.Flat(e.variance)), nil)
			density += normal.LogProb(plain.Flat(plain.Mul(e.rows, mean)))
		}
		return mean, covariance, density + volume/2
	}
	check := func(paths []term.Path, period int, mean, covariance *mat.Dense) {
		for k, path := range paths {
			testkit.Close(t, path.Name, []float64{path.Values[period], path.SE[period]}, []float64{mean.At(3*period+k, 0), roots(covariance)[3*period+k]}, 1e-8)
		}
	}
	mean, covariance, _ := posterior(12)
	check(fit.Kalman.Filtered, 11, mean, covariance)
	mean, covariance, density := posterior(len(all))
	for period := range all {
		check(fit.Kalman.Smoothed, period, mean, covariance)
	}
	_, _, first := posterior(1)
	testkit.Close(t, "log likelihood", []float64{fit.Kalman.LogLikelihood}, []float64{density - first}, 1e-10)
}
