package dapm_test

import (
	"fmt"
	"math"
	"math/rand/v2"
	"testing"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/apm/apm/engine/dapm"
	"github.com/apm/apm/engine/economy"
	"github.com/apm/apm/internal/testkit"
	. "github.com/apm/apm/internal/testkit/plain"
	"github.com/apm/apm/panel"
)

// parameters are those of the 2011 paper, in its notation: B is K x N, and Λ has one column if the prices are constant.
type parameters struct {
	psi, b, lambda, sigmaV *mat.Dense
	variances              []float64
}

// A world is the 2011 paper's model with two states, and one draw from it.
type world struct {
	parameters
	logs, moving bool
	n, t         int
	r, x, z      *mat.Dense // R or r, X and Z₋
	market       *economy.Market
}

func newWorld(t testing.TB, seed uint64, n, periods int, logs, moving bool) *world {
	w := &world{parameters: trueParameters(n, moving), logs: logs, moving: moving, n: n, t: periods}
	states, returns := w.draw(seed)
	w.x = mat.DenseCopyOf(states.Slice(1, periods+1, 0, 2).T())
	w.z = Above(Ones(1, periods), states.Slice(0, periods, 0, 2).T())

	names := make([]string, n)
	for i := range names {
		names[i] = fmt.Sprintf("p%04d", i)
	}
	calendar := panel.Range(panel.Month(1960, 1), periods+1)
	w.market = new(economy.Market)
	var err error
	w.market.Returns, err = panel.FromMatrix(calendar[1:], names, returns)
	testkit.Must(t, err)
	w.market.Factors, err = panel.FromMatrix(calendar, []string{"A", "B", "RF"}, states)
	testkit.Must(t, err)
	return w
}

func trueParameters(n int, moving bool) parameters {
	p := parameters{
		psi:    mat.NewDense(2, 3, []float64{0.01, 0.3, 0.1, 0.02, -0.1, 0.6}),
		lambda: mat.NewDense(2, 3, []float64{0.03, 0.4, -0.3, -0.02, 0.2, 0.3}),
		sigmaV: mat.NewDense(2, 2, []float64{0.0064, 0.001, 0.001, 0.0025}),
		b:      Build(2, n, func(k, i int) float64 { return float64(1-k) + math.Sin(float64(i*(k+1)+k))/float64(2-k) }),
	}
	if !moving {
		p.lambda = columns(p.lambda, 0)
	}
	for i := range n {
		p.variances = append(p.variances, math.Pow(0.02+0.04*float64(i%4), 2))
	}
	return p
}

// draw sets r. It returns the states with the risk-free rate, and the simple returns, with a row for each period.
func (w *world) draw(seed uint64) (states, returns *mat.Dense) {
	const rate = 0.003
	rng := rand.New(rand.NewPCG(seed, 2011))
	jensen := w.jensen(w.parameters)
	w.r = mat.NewDense(w.n, w.t, nil)
	returns = mat.NewDense(w.t, w.n, nil)
	states = mat.NewDense(w.t+1, 3, nil)
	states.SetRow(0, []float64{0.02, 0.04, rate})
	for at := range w.t {
		first := rng.NormFloat64()
		second := rng.NormFloat64()
		shocks := []float64{0.08 * first, 0.0125*first + math.Sqrt(0.0025-0.0125*0.0125)*second} // of variance Σv
		z := []float64{1, states.At(at, 0), states.At(at, 1)}
		var payoffs [2]float64
		for k, v := range shocks {
			states.Set(at+1, k, floats.Dot(w.psi.RawRowView(k), z)+v)
			prices := w.lambda.RawRowView(k)
			payoffs[k] = v + floats.Dot(prices, z[:len(prices)])
		}
		states.Set(at+1, 2, rate)
		for i := range w.n {
			systematic := w.b.At(0, i)*payoffs[0] + w.b.At(1, i)*payoffs[1]
			r := systematic - jensen[i] + math.Sqrt(w.variances[i])*rng.NormFloat64()
			w.r.Set(i, at, r)
			if w.logs {
				returns.Set(at, i, (1+rate)*math.Exp(r)-1)
			} else {
				returns.Set(at, i, r+rate)
			}
		}
	}
	return states, returns
}

func (w *world) options(method dapm.Method) dapm.Options {
	opts := dapm.Options{Risk: []string{"A", "B"}, Method: method, LogReturns: w.logs}
	if w.moving {
		opts.Forecast = opts.Risk
	}
	return opts
}

// f returns the rows of Z₋ that move the prices.
func (w *world) f() *mat.Dense { return Rows(w.z, 0, w.lambda.RawMatrix().Cols) }

func (w *world) jensen(p parameters) []float64 {
	terms := make([]float64, w.n)
	for i := 0; w.logs && i < w.n; i++ {
		terms[i] = (Form(p.b.ColView(i), p.sigmaV) + p.variances[i]) / 2
	}
	return terms
}

// errors returns V and E of equations 6, 7 and 16.
func (w *world) errors(p parameters) (v, e *mat.Dense) {
	v = Sub(w.x, Mul(p.psi, w.z))
	return v, Sub(Add(w.r, Mul(Column(w.jensen(p)), Ones(1, w.t))), Mul(p.b.T(), Add(Mul(p.lambda, w.f()), v)))
}

func (w *world) second(x mat.Matrix) *mat.Dense { return Scale(1/float64(w.t), Mul(x, x.T())) }

func diagonal(m mat.Matrix) []float64 {
	n, _ := m.Dims()
	return Flat(Build(n, 1, func(i, _ int) float64 { return m.At(i, i) }))
}

func diag(values []float64) *mat.Dense { return mat.DenseCopyOf(mat.NewDiagDense(len(values), values)) }

// threeStages is Theorem 1, 3 or 6 with Appendix A.1. It also returns the gain (BWB')⁻¹BW.
func (w *world) threeStages(method dapm.Method) (p parameters, gain *mat.Dense) {
	p.psi = regress(w.x, w.z)
	v := residuals(w.x, w.z)
	p.sigmaV = w.second(v)
	p.b = mat.DenseCopyOf(regress(w.r, v).T())
	p.variances = diagonal(w.second(Sub(residuals(w.r, w.f()), Mul(p.b.T(), v))))
	premia := regress(Add(w.r, Mul(Column(w.jensen(p)), Ones(1, w.t))), w.f())
	gain = Mul(Inv(outer(p.b)), p.b)
	p.lambda = Mul(gain, premia)

	_, e := w.errors(p)
	p.variances = diagonal(w.second(residuals(e, Ones(1, w.t))))
	if method == dapm.FGLS {
		weighted := Mul(p.b, Inv(diag(p.variances)))
		gain = Mul(Inv(Mul(weighted, p.b.T())), weighted)
		p.lambda = Mul(gain, premia)
	}
	return p, gain
}

// estimated returns Ψ, B and Λ of a fit.
func estimated(t testing.TB, fit *dapm.Fit) (p parameters, exposures []dapm.Exposure) {
	exposures, err := fit.Exposures(t.Context())
	testkit.Must(t, err)
	return parameters{
		psi: mat.NewDense(2, 3, testkit.Estimates(fit.VAR)), lambda: lambda(fit, testkit.Estimates),
		b: Build(2, len(exposures), func(k, i int) float64 { return exposures[i].Betas[k].Estimate }),
	}, exposures
}

func eachModel(t *testing.T, test func(t *testing.T, logs, moving bool)) {
	for _, logs := range []bool{false, true} {
		for _, moving := range []bool{true, false} {
			t.Run(fmt.Sprint("logs=", logs, ",moving=", moving), func(t *testing.T) { test(t, logs, moving) })
		}
	}
}
