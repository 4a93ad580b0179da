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
			y := yields.Series(i).At(period)
			got := fit.Fitted.Series(i).At(period)
			if math.IsNaN(y) != math.IsNaN(got) {
				t.Fatalf("%s in %v is fitted as %v", m.Name, fit.Periods[period], got)
			}
			if math.IsNaN(y) {
				continue
			}
			want := yieldsAt(t, term.Gaussian{}, fit.Parameters, factorsIn(fit.Paths, period), m.Months)
			equal(t, "fitted", got, want[0], 1e-12)
			level += y
			sum += y - got
			own += (y - got) * (y - got)
			n++
		}
		got := []float64{m.Mean, m.Bias, m.RMSE, float64(m.Observations)}
		testkit.Close(t, m.Name, got, []float64{level / n, sum / n, math.Sqrt(own / n), n}, 1e-9)
		squares += own
		count += n
	}
	equal(t, "RMSE", fit.RMSE, math.Sqrt(squares/count), 1e-12)
}

func TestPremiaAreYieldsLessExpectedShortRates(t *testing.T) {
	for name, model := range models {
		yields, _ := simulate(t, design(model, 120, 12))
		fit := estimate(t, yields, term.Options{Model: model, Horizons: []float64{1, 30}})
		const period = 17
		now := factorsIn(fit.Paths, period)
		mean := plain.Column(now)
		variance := mat.NewDense(len(now), len(now), nil)
		expected := 0.0
		for range 30 {
			expected += yieldsAt(t, model, fit.Parameters, plain.Flat(mean), 1)[0] / 30
			if name == "quadratic" { // the rate is the first factor's square
				expected += variance.At(0, 0) / 30
			}
			mean = plain.Add(plain.Column(fit.VAR.Constant), plain.Mul(fit.VAR.Slopes, mean))
			variance = plain.Add(plain.Mul(fit.VAR.Slopes, variance, fit.VAR.Slopes.T()), fit.VAR.Covariance)
		}
		yield := yieldsAt(t, model, fit.Parameters, now, 30)[0]
		short, long := fit.Premia[0], fit.Premia[1]
		got := []float64{long.Yield[period], long.Expected[period], long.Premium[period], short.Premium[period]}
		testkit.Close(t, name, got, []float64{yield, expected, yield - expected, 0}, 1e-10)
	}
}

// posterior conditions the three factors of all the periods at once on all their yields, with no prior on the first.
// It also returns the log density of the yields.
func (all regressions) posterior(v *term.VAR, sigma float64) (mean, covariance *mat.Dense, density float64) {
	// An equation says that some rows times the factors are normal about some values.
	type equation struct{ rows, values, variance *mat.Dense }
	var equations []equation
	n := 3 * len(all)
	factorsOf := func(t int) *mat.Dense { return plain.Rows(plain.Eye(n), 3*t, 3) }
	for t, r := range all {
		equations = append(equations, equation{
			rows:     plain.Mul(r.g, factorsOf(t)),
			values:   plain.Add(plain.Mul(r.g, r.x), r.v),
			variance: plain.Scale(sigma*sigma, plain.Eye(len(r.at))),
		})
		if t > 0 {
			equations = append(equations, equation{
				rows:     plain.Sub(factorsOf(t), plain.Mul(v.Slopes, factorsOf(t-1))),
				values:   plain.Column(v.Constant),
				variance: v.Covariance,
			})
		}
	}
	precision := mat.NewDense(n, n, nil)
	target := mat.NewDense(n, 1, nil)
	for _, e := range equations {
		precision.Add(precision, plain.Mul(e.rows.T(), plain.Inv(e.variance), e.rows))
		target.Add(target, plain.Mul(e.rows.T(), plain.Inv(e.variance), e.values))
	}
	covariance = plain.Inv(precision)
	mean = plain.Mul(covariance, target)
	for _, e := range equations {
		values := plain.Flat(e.values)
		normal, _ := distmv.NewNormal(values, mat.NewSymDense(len(values), plain.Flat(e.variance)), nil)
		density += normal.LogProb(plain.Flat(plain.Mul(e.rows, mean)))
	}
	volume, _ := mat.LogDet(plain.Scale(2*math.Pi, covariance))
	return mean, covariance, density + volume/2
}

func TestKalmanIsTheConditionalNormal(t *testing.T) {
	yields, _ := simulate(t, design(term.Gaussian{}, 40, 9))
	fit := estimate(t, yields, term.Options{Kalman: true})
	all := regress(t, yields, term.Gaussian{}, 3, fit.Parameters, nil)
	sigma := pick(fit.Coefficients, "sigmaV")[0].Estimate
	check := func(paths []term.Path, period int, mean, covariance *mat.Dense) {
		for k, path := range paths {
			equal(t, path.Name, path.Values[period], mean.At(3*period+k, 0), 1e-8)
			equal(t, path.Name+"'s standard error", path.SE[period], roots(covariance)[3*period+k], 1e-8)
		}
	}
	mean, covariance, _ := all[:12].posterior(fit.VAR, sigma)
	check(fit.Kalman.Filtered, 11, mean, covariance)
	mean, covariance, density := all.posterior(fit.VAR, sigma)
	for period := range all {
		check(fit.Kalman.Smoothed, period, mean, covariance)
	}
	_, _, first := all[:1].posterior(fit.VAR, sigma)
	equal(t, "log likelihood", fit.Kalman.LogLikelihood, density-first, 1e-10)
}

func TestKalmansLikelihoodIsThatOfTheUnweightedYields(t *testing.T) {
	d := design(term.Gaussian{}, 30, 9)
	d.Correlation = 0.9
	d.Noise = 0.0001 // with more, so few yields do not tell the third eigenvalue
	yields, _ := simulate(t, d)
	fit := estimate(t, yields, term.Options{Kalman: true, Correlated: true})
	weights := func(at []int) *mat.Dense { return whitener(at, fit.Details.Correlation) }
	all := regress(t, yields, term.Gaussian{}, 3, fit.Parameters, weights)
	sigma := pick(fit.Coefficients, "sigmaV")[0].Estimate
	_, _, density := all.posterior(fit.VAR, sigma)
	_, _, first := all[:1].posterior(fit.VAR, sigma)
	for _, r := range all[1:] {
		density += math.Log(mat.Det(weights(r.at)))
	}
	equal(t, "log likelihood", fit.Kalman.LogLikelihood, density-first, 1e-7)
}
