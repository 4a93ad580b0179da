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

// An alteration changes the yields of replication r, and may change its options.
type alteration func(r int, yields *panel.Panel, factors *mat.Dense, opts *term.Options) *panel.Panel

// replicate runs a study. The alteration may be nil.
func replicate(t *testing.T, d bonds.Design, replications int, opts term.Options, alter alteration) study {
	testkit.Long(t)
	curve, dynamics, err := d.Truth()
	testkit.Must(t, err)
	s := study{
		truth:   map[string]float64{},
		fits:    make([]*term.Fit, replications),
		factors: make([]*mat.Dense, replications),
	}
	for _, v := range slices.Concat(curve, dynamics) {
		s.truth[v.Name] = v.Value
	}
	opts.Model = d.Model
	opts.Engine.Threads = 1
	opts.Horizons = []float64{}
	testkit.Must(t, parallel.For(t.Context(), 0, replications, func(_, r int) error {
		yields, factors, err := d.Simulate(seeded(r))
		if err != nil {
			return err
		}
		own := opts
		if alter != nil {
			yields = alter(r, yields, factors, &own)
		}
		fit, err := term.Estimate(t.Context(), yields, own)
		if err != nil {
			return err
		}
		fit.Fitted = nil // which is most of its memory
		s.fits[r] = fit
		s.factors[r] = factors
		return nil
	}))
	return s
}

func stepOne(fit *term.Fit) []engine.Coefficient  { return fit.Step1 }
func lastStep(fit *term.Fit) []engine.Coefficient { return fit.Coefficients }

// summarise returns, for some coefficients, the bias in standard deviations, those,
// and the rejections of the truth at 5%.
func (s study) summarise(step func(*term.Fit) []engine.Coefficient, names ...string) (bias, spread, size []float64) {
	for _, name := range names {
		var draws []float64
		var rejections float64
		for _, fit := range s.fits {
			c := pick(step(fit), name)[0]
			draws = append(draws, c.Estimate)
			rejections += plain.Indicator(!(c.Lower <= s.truth[name] && s.truth[name] <= c.Upper))
		}
		mean, deviation := stat.MeanStdDev(draws, nil)
		bias = append(bias, (mean-s.truth[name])/deviation)
		spread = append(spread, deviation)
		size = append(size, rejections/float64(len(draws)))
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
				squares += (path.Values[t] - x) * (path.Values[t] - x)
				held += plain.Indicator(path.Lower[t] <= x && x <= path.Upper[t])
				n++
			}
		}
		rmse = append(rmse, math.Sqrt(squares/n))
		coverage = append(coverage, held/n)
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
			steps := map[string]func(*term.Fit) []engine.Coefficient{"step 1": stepOne, "step 3": lastStep}
			for step, of := range steps {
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
					curve(y[1:], nil, factorsIn(paths, period), []int{m})
					squares[i] += (y[0] - y[1]) * (y[0] - y[1])
				}
			}
		}
	}
	testkit.Within(t, "RMSE over the smoother's", []float64{math.Sqrt(squares[0] / squares[1])}, 1, 1.1)
}

// brisk has factors that forget their past fast, so that the VAR's estimates are near their limiting law,
// and noise that would bias them.
func brisk() bonds.Design {
	d := design(term.Gaussian{Factors: 1}, 400, 4)
	d.Parameters = []float64{-0.02, 0.001, 2e-5}
	d.Noise = 0.006
	d.VAR = term.VAR{
		Constant:   []float64{0.025},
		Slopes:     mat.NewDense(1, 1, []float64{0.5}),
		Covariance: mat.NewDense(1, 1, []float64{2e-5}),
		Mean:       []float64{0.05},
	}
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
	d := brisk()
	d.Periods = 600
	d.Noise = 0.002
	addMacro := func(r int, yields *panel.Panel, factors *mat.Dense, opts *term.Options) *panel.Panel {
		opts.Factors = observed(t, yields.Periods(), factors, 0.003, r)
		return yields
	}
	s := replicate(t, d, replications, term.Options{Observed: []string{"macro"}, Noisy: true}, addMacro)
	s.truth["macro:macro"] = 0.8
	s.truth["macro:level"] = 0.1
	s.truth["cov(macro,macro)"] = 1.6e-5
	s.truth["noise:cov(macro,macro)"] = 9e-6
	bias, _, size := s.summarise(lastStep,
		"macro:macro", "macro:level", "level:macro", "cov(macro,macro)", "noise:cov(macro,macro)")
	testkit.Within(t, "bias", bias, -0.35, 0.35)
	testkit.Within(t, "size", size, leastSize, mostSize)
}

func TestNonlinearDynamics(t *testing.T) {
	for dynamics, periods := range map[term.Dynamics]int{term.GMM: 480, term.SMM: 160} {
		d := design(term.CIR{}, periods, 10)
		s := replicate(t, d, replications*periods/480, term.Options{Dynamics: dynamics}, nil)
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
	d := design(term.CIR{}, 240, 25)
	d.Correlation = 0.9
	d.Noise = 0.0005
	sizes := func(replications int, opts term.Options, names ...string) []float64 {
		_, _, size := replicate(t, d, replications, opts, nil).summarise(stepOne, names...)
		return size
	}
	robust := sizes(replications, term.Options{}, "kappaQ", "thetaQ")
	naive := sizes(60, term.Options{Homoskedastic: true}, "kappaQ", "thetaQ")
	gls := sizes(replications, term.Options{Correlated: true, Homoskedastic: true}, "kappaQ", "thetaQ", "sigmaV")
	testkit.Within(t, "size, robust and by GLS", slices.Concat(robust, gls), leastSize, mostSize)
	testkit.Within(t, "size, ignoring the correlation", naive, 0.15, 1)
}

func TestWeightsHelpWithUnequalErrors(t *testing.T) {
	d := design(term.CIR{}, 60, 120)
	d.Noise = 0
	unequal := func(r int, yields *panel.Panel, _ *mat.Dense, _ *term.Options) *panel.Panel {
		rng := seeded(-1 - r)
		return testkit.Edit(t, yields, func(i, _ int, y float64) float64 {
			return y + 0.003*rng.NormFloat64()/math.Sqrt(float64(1+i))
		})
	}
	unweighted, _ := replicate(t, d, 20, term.Options{}, unequal).paths(filtered)
	for _, weights := range []term.Weights{term.Pooled, term.ByPeriod} {
		rmse, coverage := replicate(t, d, 20, term.Options{Weights: weights}, unequal).paths(filtered)
		testkit.Within(t, weights.String()+" RMSE over that of equal weights", ratios(rmse, unweighted), 0, 0.8)
		testkit.Within(t, weights.String()+" coverage", coverage, 0.9, 0.97)
	}
}
