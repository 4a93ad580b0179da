package term_test

import (
	"math"
	"testing"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"
	"gonum.org/v1/gonum/stat/distuv"

	"github.com/apm/apm/engine/economy/bonds"
	"github.com/apm/apm/engine/term"
	"github.com/apm/apm/internal/testkit"
	"github.com/apm/apm/internal/testkit/plain"
)

// The model says that the slope and the curvature have one mean, so both stages of GMM have a closed form.
func TestGMMIsEquation28(t *testing.T) {
	const lags, start = 2, -0.01
	model := edited{nelsonSiegel{}, func(d *term.Description) {
		d.Nonlinear = &term.Nonlinear{
			Parameters: []string{"mean"},
			Start:      func([]float64, *term.VAR) []float64 { return []float64{start} },
			Scales:     []float64{0.01},
			Conditions: 2,
			Moments: func(q []float64, t term.Transition, _, mean []float64) {
				q[0], q[1] = t.Next[1]-mean[0], t.Next[2]-mean[0]
			},
		}
	}}
	fit := estimate(t, ragged(t, term.Gaussian{}), term.Options{Model: model, Dynamics: term.GMM, Lags: new(lags)})

	n := len(fit.Periods) - 1
	scores := func(mean float64) *mat.Dense {
		return plain.Build(2, n, func(k, t int) float64 { return fit.Paths[1+k].Values[t+1] - mean })
	}
	means := func(mean float64) *mat.Dense {
		return plain.Scale(1/float64(n), plain.Mul(scores(mean), plain.Ones(n, 1)))
	}
	covariance := func(mean float64) *mat.Dense {
		return plain.Scale(1/float64(n), plain.Mul(scores(mean), plain.Bartlett(n, lags), scores(mean).T()))
	}
	best := func(weights *mat.Dense) float64 { return mat.Sum(plain.Mul(weights, means(0))) / mat.Sum(weights) }
	variances := covariance(start)
	variances.MulElem(variances, plain.Eye(2))
	weights := plain.Inv(covariance(best(plain.Inv(variances))))
	equal(t, "the estimate", pick(fit.Step2, "mean")[0].Estimate, best(weights), 1e-6)

	j := float64(n) * plain.Form(means(best(weights)), weights)
	equal(t, "J", fit.Tests[0].Statistic, j, 1e-6)
	equal(t, "its p-value", fit.Tests[0].P, distuv.ChiSquared{K: 1}.Survival(j), 1e-5)
}

// exactCIR is the law of the rate a month after r, in Cox, Ingersoll and Ross (1985).
func exactCIR(kappa, theta, betaSquared, r float64) (mean, variance float64) {
	decay := math.Exp(-kappa / 12)
	variance = r*betaSquared*(decay-decay*decay)/kappa + theta*betaSquared*(1-decay)*(1-decay)/(2*kappa)
	return theta + (r-theta)*decay, variance
}

func TestCIRsCoefficientsComeFromItsVAR(t *testing.T) {
	fit := estimate(t, ragged(t, term.CIR{}), term.Options{Model: term.CIR{}})
	law := func(v []float64) (kappa, theta float64) { return -12 * math.Log(v[1]), v[0] / (1 - v[1]) }
	kappa, theta := law(testkit.Estimates(pick(fit.Coefficients, "r:const", "r:r")))
	lambda := fit.Parameters[0] - fit.Parameters[1]/theta
	got := testkit.Estimates(pick(fit.Coefficients, "kappa", "theta", "lambda"))
	testkit.Close(t, "under P", got, []float64{kappa, theta, lambda}, 1e-12)

	description, err := term.CIR{}.Describe(bonds.Setting())
	testkit.Must(t, err)
	betaSquared := description.FromVAR(fit.VAR)[0]
	_, variance := exactCIR(kappa, theta, betaSquared, fit.VAR.Mean[0])
	equal(t, "the variance that β² gives", variance, fit.VAR.Covariance.At(0, 0), 1e-10)
}

// The innovation and the two errors take each sign in turn, so that the sum is an exact expectation.
func TestCIRsMomentsHaveNoMeanWithNoisyRates(t *testing.T) {
	const (
		kappa, theta, betaSquared, lambda, r = 0.4, 0.05, 0.01, -0.1, 0.03
		// The next error has a part that is carried from this one, and a fresh part.
		noise, carried, fresh = 0.004, 0.002, 0.003
	)
	description, err := term.CIR{}.Describe(bonds.Setting())
	testkit.Must(t, err)
	curve := []float64{kappa + lambda, kappa * theta, betaSquared}
	mean, variance := exactCIR(kappa, theta, betaSquared, r)
	scalar := func(x float64) *mat.Dense { return plain.Column([]float64{x}) }
	q := make([]float64, description.Nonlinear.Conditions)
	sums := make([]float64, len(q))
	sizes := make([]float64, len(q))
	for signs := range 8 {
		sign := func(bit int) float64 { return float64(1 - 2*(signs>>bit&1)) }
		transition := term.Transition{
			Now:          []float64{r + sign(0)*noise},
			Next:         []float64{mean + sign(1)*math.Sqrt(variance) + sign(0)*carried + sign(2)*fresh},
			NowVariance:  scalar(noise * noise),
			NextVariance: scalar(carried*carried + fresh*fresh),
			Covariance:   scalar(noise * carried),
		}
		description.Nonlinear.Moments(q, transition, curve, []float64{lambda, betaSquared})
		for j, x := range q {
			sums[j] += x
			sizes[j] += math.Abs(x)
		}
	}
	floats.Div(sums, sizes)
	testkit.Within(t, "the means, over the sizes", sums, -1e-10, 1e-10)
}

// Here the error in the rate is about as large as its innovation, and would be taken for volatility.
func TestSMMSimulatesTheErrorsInTheFactors(t *testing.T) {
	d := design(term.CIR{}, 400, 4)
	d.Noise = 0.003
	yields, _ := simulate(t, d)
	fit := estimate(t, yields, term.Options{Model: term.CIR{}, Dynamics: term.SMM, FromDynamics: true})
	beta := pick(fit.Coefficients, "beta")[0]
	gap := (beta.Estimate - math.Sqrt(d.Parameters[2])) / beta.SE
	testkit.Within(t, "β's error, in standard errors", []float64{gap}, -3, 3)
}
