package term_test

import (
	"math"
	"testing"

	"gonum.org/v1/gonum/mat"

	"github.com/apm/apm/engine/term"
	"github.com/apm/apm/internal/testkit"
	"github.com/apm/apm/internal/testkit/plain"
)

func (all regressions) independentErrors(t, s int) *mat.Dense { return all.errorCovariance(t, s, 0) }

// slopeVariance is equation 47 for the first factor's slope on its own lag, for errors with the persistence φ.
func (all regressions) slopeVariance(phi float64, lags int) float64 {
	errs := func(t, s int) *mat.Dense { return all.errorCovariance(t, s, phi) }
	padded := func(m *mat.Dense) *mat.Dense {
		withConstant := mat.NewDense(4, 4, nil)
		withConstant.Copy(m)
		return withConstant
	}
	coefficients, _ := autoregression(all.states(), errs, 0)
	var moments []*mat.Dense
	scores := mat.NewDense(len(all)-1, 4, nil)
	for t, r := range all[:len(all)-1] {
		z := plain.Above(r.x, plain.Eye(1))
		moments = append(moments, plain.Sub(plain.Mul(z, z.T()), padded(errs(t, t))))
		targets := plain.Sub(plain.Mul(all[t+1].x, z.T()), plain.Rows(padded(errs(t+1, t)), 0, 3))
		scores.SetRow(t, plain.Sub(targets, plain.Mul(coefficients, moments[t])).RawRowView(0))
	}
	influences := plain.Scale(1/float64(len(moments)), plain.Mul(scores, plain.Inv(plain.Mean(moments))))
	return plain.Form(influences.ColView(0), plain.Bartlett(len(moments), lags))
}

func TestStepTwoErrorsAreEquations47And48(t *testing.T) {
	d := persistent(term.Gaussian{}, 80)
	d.Persistence = 0
	yields, _ := simulate(t, d)
	fit := estimate(t, yields, term.Options{Model: nelsonSiegel{}, Lags: new(0)})
	all := regress(t, yields, nelsonSiegel{}, 3, fit.Parameters, nil)
	decay := fit.Step1[0]
	slopeAt := func(move float64) float64 {
		var moved []*mat.Dense
		for _, r := range all {
			moved = append(moved, plain.Add(r.x, plain.Scale(move, r.shift))) // equation 34
		}
		coefficients, _ := autoregression(moved, all.independentErrors, 0)
		return coefficients.At(0, 0)
	}
	const step = 1e-5
	ofCurve := (slopeAt(step) - slopeAt(-step)) / (2 * step) * decay.SE
	variance := math.Pow(pick(fit.Step2, "level:level")[0].SE, 2)
	ofScores := all.slopeVariance(0, 1) // independent errors still take one lag
	equal(t, "what equation 48 adds to 47", variance-ofScores, ofCurve*ofCurve, 1e-3)
	equal(t, "the last step", pick(fit.Coefficients, "level:level")[0].SE, math.Sqrt(variance), 1e-7)

	// The yields say nothing of this parameter, so step 1 holds it at the dynamics' estimate, with that one's error.
	hidden := edited{nelsonSiegel{}, func(d *term.Description) {
		d.Parameters = []string{"decay", "slope"}
		d.Starts = [][]float64{{0.5, 0.9}}
		d.Shared = 1
		d.FromVAR = func(v *term.VAR) []float64 { return []float64{v.Slopes.At(0, 0)} }
	}}
	fit = estimate(t, yields, term.Options{Model: hidden, Lags: new(0)})
	equal(t, "a parameter that step 1 holds", fit.Step1[1].SE, math.Sqrt(ofScores), 1e-3)
	fit = estimate(t, yields, term.Options{Model: hidden, Lags: new(5)})
	equal(t, "the same with lags", fit.Step1[1].SE, math.Sqrt(all.slopeVariance(fit.Details.Persistence, 5)), 1e-3)
}

func TestTheDefaultLagsAreAndrewss(t *testing.T) {
	d := persistent(term.Gaussian{}, 200)
	d.Persistence = 0.7
	yields, _ := simulate(t, d)
	fit := estimate(t, yields, term.Options{Model: nelsonSiegel{}})
	rho := fit.Details.Persistence
	alpha := 4 * rho * rho / ((1 - rho) * (1 - rho) * (1 + rho) * (1 + rho))
	equal(t, "lags", float64(fit.Lags), math.Floor(1.1447*math.Cbrt(alpha*200)), 0)
}

// spreadVariance is equation 39, pooled over the periods, for σ. It also returns σ² and its degrees of freedom.
func (all regressions) spreadVariance(lags int) (ofSpread, variance, freedom float64) {
	for _, r := range all {
		variance += plain.Form(r.v, plain.Eye(len(r.at)))
		freedom += float64(len(r.at) - 3)
	}
	variance /= freedom
	scores := plain.Build(len(all), 1, func(t, _ int) float64 {
		return (all[t].variance - variance) * float64(len(all[t].at)-3) / freedom
	})
	return plain.Form(scores, plain.Bartlett(len(all), lags)) / (4 * variance), variance, freedom
}

func TestTheErrorOfTheSpreadIsEquation39(t *testing.T) {
	yields := ragged(t, term.Gaussian{})
	fit := estimate(t, yields, term.Options{Model: nelsonSiegel{}, Lags: new(2)})
	want, _, _ := regress(t, yields, nelsonSiegel{}, 3, fit.Parameters, nil).spreadVariance(2)
	testkit.Close(t, "σ", testkit.SEs(pick(fit.Coefficients, "sigmaV")), []float64{math.Sqrt(want)}, 1e-6)
}

// The correlation is estimated too, with the inverse curvature of the restricted likelihood for its variance.
func TestTheErrorOfTheSpreadAllowsForTheCorrelation(t *testing.T) {
	d := design(term.Gaussian{}, 60, 15)
	d.Correlation = 0.9
	yields, _ := simulate(t, d)
	fit := estimate(t, yields, term.Options{Model: nelsonSiegel{}, Correlated: true, Lags: new(0)})
	at := func(move float64) (ofSpread, variance, loss float64) {
		correlation := math.Pow(fit.Details.Correlation, math.Exp(move))
		all := regress(t, yields, nelsonSiegel{}, 3, fit.Parameters, func(at []int) *mat.Dense {
			root := whitener(at, correlation)
			loss -= 2 * math.Log(mat.Det(root))
			return root
		})
		for _, r := range all {
			loss -= math.Log(mat.Det(r.inverse))
		}
		ofSpread, variance, freedom := all.spreadVariance(0)
		return ofSpread, variance, loss + freedom*math.Log(variance)
	}
	const step = 0.05
	ofSpread, variance, least := at(0)
	_, lower, below := at(-step)
	_, higher, above := at(step)
	slope := math.Log(higher/lower) / 2 / (2 * step)
	curvature := (above + below - 2*least) / (step * step)
	added := math.Pow(pick(fit.Coefficients, "sigmaV")[0].SE, 2) - ofSpread
	testkit.Close(t, "what it adds", []float64{added}, []float64{variance * slope * slope * 2 / curvature}, 0.02)
}
