package term_test

import (
	"math"
	"slices"
	"testing"

	"gonum.org/v1/gonum/mat"
	"gonum.org/v1/gonum/stat"

	"github.com/apm/apm/engine"
	"github.com/apm/apm/engine/economy/bonds"
	"github.com/apm/apm/engine/term"
	"github.com/apm/apm/internal/parallel"
	"github.com/apm/apm/internal/testkit"
	"github.com/apm/apm/internal/testkit/plain"
	"github.com/apm/apm/panel"
)

// A study is the fits of many samples from one design.
type study struct {
	truth   map[string]float64
	fits    []*term.Fit
	factors []*mat.Dense
}

// replicate lets alter change each sample, if it is not nil.
func replicate(t *testing.T, d bonds.Design, replications int, opts term.Options, alter func(r int, yields *panel.Panel, factors *mat.Dense, opts *term.Options) *panel.Panel) study {
	if testing.Short() {
		t.Skip("a simulation study")
	}
	curve, dynamics, err := d.Truth()
	testkit.Must(t, err)
	truth := map[string]float64{}
	for _, v := range slices.Concat(curve, dynamics) {
		truth[v.Name] = v.Value
	}
	s := study{truth, make([]*term.Fit, replications), make([]*mat.Dense, replications)}
	opts.Model, opts.Engine.Threads, opts.Horizons = d.Model, 1, []float64{}
	testkit.Must(t, parallel.For(t.Context(), 0, replications, func(_, r int) error {
		yields, factors, err := d.Simulate(seeded(r))
		if err != nil {
			return err
		}
		own := opts
		if alter != nil {
			yields = alter(r, yields, factors, &own)
		}
		if s.fits[r], err = term.Estimate(t.Context(), yields, own); err == nil {
			s.fits[r].Fitted, s.factors[r] = nil, factors
		}
		return err
	}))
	return s
}

func stepOne(fit *term.Fit) []engine.Coefficient  { return fit.Step1 }
func lastStep(fit *term.Fit) []engine.Coefficient { return fit.Coefficients }

// summarise returns, for some coefficients, the bias in standard deviations, those, and the rejections of the truth at 5%.
func (s study) summarise(step func(*term.Fit) []engine.Coefficient, names ...string) (bias, spread, size []float64) {
	for _, name := range names {
		var draws []float64
		var rejections float64
		for _, fit := range s.fits {
			c := pick(step(fit), name)[0]
			draws, rejections = append(draws, c.Estimate), rejections+plain.Indicator(!(c.Lower <= s.truth[name] && s.truth[name] <= c.Upper))
		}
		mean, deviation := stat.MeanStdDev(draws, nil)
		bias, spread, size = append(bias, (mean-s.truth[name])/deviation), append(spread, deviation), append(size, rejections/float64(len(draws)))
	}
	return bias, spread, size
}

// paths returns each factor's RMSE, and how often its band holds it.
func (s study) paths(of func(*term.Fit) []term.Path) (rmse, coverage []float64) {
	for k := range s.fits[0].Paths {
		var squares, held, n float64
		for r, fit := range s.fits {
			path := of(fit)[k]
			for t, x := range mat.Col(nil, k, s.factors[r]) {
				squares, held, n = squares+(path.Values[t]-x)*(path.Values[t]-x), held+plain.Indicator(path.Lower[t] <= x && x <= path.Upper[t]), n+1
			}
		}
		rmse, coverage = append(rmse, math.Sqrt(squares/n)), append(coverage, held/n)
	}
	return rmse, coverage
}

func filtered(fit *term.Fit) []term.Path { return fit.Paths }

func ratios(a, b []float64) []float64 {
	return plain.Flat(plain.Build(1, len(a), func(_, j int) float64 { return a[j] / b[j] }))
}

// The bounds on sizes are three standard errors of 300 draws from 5%.
const replications, leastSize, mostSize = 300, 0.012, 0.088

func TestThePapersDesign(t *testing.T) {
	for name, model := range models {
		t.Run(name, func(t *testing.T) {
			s := replicate(t, design(model, 480, 50), replications, term.Options{}, nil)
			var names []string
			for _, c := range s.fits[0].Step1 {
				names = append(names, c.Name)
			}
			t.Log(names)
			for step, of := range map[string]func(*term.Fit) []engine.Coefficient{"step 1": stepOne, "step 3": lastStep} {
				bias, _, size := s.summarise(of, names...)
				testkit.Within(t, step+" bias", bias, -0.35, 0.35)
				testkit.Within(t, step+" size", size, leastSize, mostSize)
			}
			_, first, _ := s.summarise(stepOne, names...)
			_, third, _ := s.summarise(lastStep, names...)
			testkit.Within(t, "spread of step 3 over step 1", ratios(third, first), 0, 1.01)
			_, coverage := s.paths(filtered)
			testkit.Within(t, "coverage of the factors", coverage, 0.93, 0.97)
		})
	}
}

func TestFilterNearsTheSmoother(t *testing.T) {
	s := replicate(t, design(term.Gaussian{}, 480, 50), 10, term.Options{Kalman: true}, nil)
	own, _ := s.paths(filtered)
	best, _ := s.paths(func(fit *term.Fit) []term.Path { return fit.Kalman.Smoothed })
	t.Logf("RMSE over the smoother's, by factor: %.3f", ratios(own, best))

	// The error in the whole curve does not depend on how the factors are rotated.
	curve, err := term.Gaussian{}.Curve(bonds.Setting(), design(term.Gaussian{}, 1, 1).Parameters)
	testkit.Must(t, err)
	var squares [2]float64
	for r, fit := range s.fits {
		for i, paths := range [][]term.Path{fit.Paths, fit.Kalman.Smoothed} {
			for period := range fit.Periods {
				for m := range bonds.Longest {
					var y [2]float64
					curve(y[:1], nil, s.factors[r].RawRowView(period), []int{m})
					curve(y[1:], nil, []float64{paths[0].Values[period], paths[1].Values[period], paths[2].Values[period]}, []int{m})
					squares[i] += (y[0] - y[1]) * (y[0] - y[1])
				}
			}
		}
	}
	testkit.Within(t, "RMSE over the smoother's", []float64{math.Sqrt(squares[0] / squares[1])}, 1, 1.1)
}

// brisk has factors that forget their past fast, so that the VAR's estimates are near their limiting law, and noise that would bias them.
func brisk() bonds.Design {
	d := design(term.Gaussian{Factors: 1}, 400, 4)
	d.Parameters, d.Noise = []float64{-0.02, 0.001, 2e-5}, 0.006
	d.VAR = term.VAR{Constant: []float64{0.025}, Slopes: mat.NewDense(1, 1, []float64{0.5}), Covariance: mat.NewDense(1, 1, []float64{2e-5}), Mean: []float64{0.05}}
	return d
}

func TestStepTwoRemovesTheBiasOfNoisyFactors(t *testing.T) {
	s := replicate(t, brisk(), replications, term.Options{}, nil)
	bias, spread, size := s.summarise(lastStep, "level:level", "level:const", "cov(level,level)")
	testkit.Within(t, "bias", bias, -0.35, 0.35)
	testkit.Within(t, "size", size, leastSize, mostSize)
	var naive float64
	for _, fit := range s.fits {
		x := fit.Paths[0].Values
		_, slope := stat.LinearRegression(x[:len(x)-1], x[1:], nil, false)
		naive += (slope - 0.5) / spread[0] / replications
	}
	testkit.Within(t, "bias of the plain slope", []float64{naive}, -10, -1)
}

func TestNoisyObservedFactors(t *testing.T) {
	testkit.Long(t)
	d := brisk()
	d.Periods, d.Noise = 600, 0.002
	s := replicate(t, d, replications, term.Options{Observed: []string{"macro"}, Noisy: true}, func(r int, yields *panel.Panel, factors *mat.Dense, opts *term.Options) *panel.Panel {
		opts.Factors = observed(t, yields.Periods(), factors, 0.003, r)
		return yields
	})
	s.truth["macro:macro"], s.truth["macro:level"], s.truth["cov(macro,macro)"], s.truth["noise:cov(macro,macro)"] = 0.8, 0.1, 1.6e-5, 9e-6
	bias, _, size := s.summarise(lastStep, "macro:macro", "macro:level", "level:macro", "cov(macro,macro)", "noise:cov(macro,macro)")
	testkit.Within(t, "bias", bias, -0.35, 0.35)
	testkit.Within(t, "size", size, leastSize, mostSize)
}

func TestNonlinearDynamics(t *testing.T) {
	testkit.Long(t)
	for dynamics, periods := range map[term.Dynamics]int{term.GMM: 480, term.SMM: 160} {
		s := replicate(t, design(term.CIR{}, periods, 10), replications*periods/480, term.Options{Dynamics: dynamics}, nil)
		bias, _, size := s.summarise(lastStep, "lambda", "beta")
		var rejections float64
		for _, fit := range s.fits {
			rejections += plain.Indicator(fit.Tests[len(fit.Tests)-1].P < 0.05) / float64(len(s.fits))
		}
		testkit.Within(t, dynamics.String()+" bias", bias, -0.45, 0.45)
		testkit.Within(t, dynamics.String()+" size", size, 0.01, 0.12)
		testkit.Within(t, dynamics.String()+" size of J", []float64{rejections}, 0.01, 0.15)
	}
}

func TestCorrelatedErrors(t *testing.T) {
	testkit.Long(t)
	d := design(term.CIR{}, 240, 25)
	d.Correlation, d.Noise = 0.9, 0.0005
	_, _, robust := replicate(t, d, replications, term.Options{}, nil).summarise(stepOne, "kappaQ", "thetaQ")
	_, _, naive := replicate(t, d, 60, term.Options{Homoskedastic: true}, nil).summarise(stepOne, "kappaQ", "thetaQ")
	_, _, gls := replicate(t, d, replications, term.Options{Correlated: true, Homoskedastic: true}, nil).summarise(stepOne, "kappaQ", "thetaQ", "sigmaV")
	testkit.Within(t, "size, robust and by GLS", slices.Concat(robust, gls), leastSize, mostSize)
	testkit.Within(t, "size, ignoring the correlation", naive, 0.15, 1)
}

func TestWeightsHelpWithUnequalErrors(t *testing.T) {
	d := design(term.CIR{}, 60, 120)
	d.Noise = 0
	unequal := func(r int, yields *panel.Panel, _ *mat.Dense, _ *term.Options) *panel.Panel {
		rng := seeded(-1 - r)
		return testkit.Edit(t, yields, func(i, _ int, y float64) float64 { return y + 0.003*rng.NormFloat64()/math.Sqrt(float64(1+i)) })
	}
	equal, _ := replicate(t, d, 20, term.Options{}, unequal).paths(filtered)
	for _, weights := range []term.Weights{term.Pooled, term.ByPeriod} {
		rmse, coverage := replicate(t, d, 20, term.Options{Weights: weights}, unequal).paths(filtered)
		testkit.Within(t, weights.String()+" RMSE over that of equal weights", ratios(rmse, equal), 0, 0.8)
		testkit.Within(t, weights.String()+" coverage", coverage, 0.9, 0.97)
	}
}
