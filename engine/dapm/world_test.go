package dapm_test

import (
	"errors"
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
	const rate = 0.003
	w := &world{logs: logs, moving: moving, n: n, t: periods, parameters: parameters{
		psi:    mat.NewDense(2, 3, []float64{0.01, 0.3, 0.1, 0.02, -0.1, 0.6}),
		lambda: mat.NewDense(2, 3, []float64{0.03, 0.4, -0.3, -0.02, 0.2, 0.3}),
		sigmaV: mat.NewDense(2, 2, []float64{0.0064, 0.001, 0.001, 0.0025}),
		b:      Build(2, n, func(k, i int) float64 { return float64(1-k) + math.Sin(float64(i*(k+1)+k))/float64(2-k) }),
	}}
	if !moving {
		w.lambda = columns(w.lambda, 0)
	}
	for i := range n {
		w.variances = append(w.variances, math.Pow(0.02+0.04*float64(i%4), 2))
	}
	rng, states, jensen := rand.New(rand.NewPCG(seed, 2011)), mat.NewDense(periods+1, 3, nil), w.jensen(w.parameters)
	returns := mat.NewDense(periods, n, nil)
	w.r = mat.NewDense(n, periods, nil)
	states.SetRow(0, []float64{0.02, 0.04, rate})
	for at := range periods {
		first := rng.NormFloat64()
		z, v := []float64{1, states.At(at, 0), states.At(at, 1)}, []float64{0.08 * first, 0.0125*first + math.Sqrt(0.0025-0.0125*0.0125)*rng.NormFloat64()}
		states.SetRow(at+1, []float64{floats.Dot(w.psi.RawRowView(0), z) + v[0], floats.Dot(w.psi.RawRowView(1), z) + v[1], rate})
		for k := range v {
			v[k] += floats.Dot(w.lambda.RawRowView(k), z[:w.lambda.RawMatrix().Cols])
		}
		for i := range n {
			r := w.b.At(0, i)*v[0] + w.b.At(1, i)*v[1] - jensen[i] + math.Sqrt(w.variances[i])*rng.NormFloat64()
			w.r.Set(i, at, r)
			if returns.Set(at, i, r+rate); logs {
				returns.Set(at, i, (1+rate)*math.Exp(r)-1)
			}
		}
	}
	w.x, w.z = mat.DenseCopyOf(states.Slice(1, periods+1, 0, 2).T()), Above(Ones(1, periods), states.Slice(0, periods, 0, 2).T())
	names, calendar := make([]string, n), panel.Range(panel.Month(1960, 1), periods+1)
	for i := range names {
		names[i] = fmt.Sprintf("p%04d", i)
	}
	var errs [2]error
	w.market = new(economy.Market)
	w.market.Returns, errs[0] = panel.FromMatrix(calendar[1:], names, returns)
	w.market.Factors, errs[1] = panel.FromMatrix(calendar, []string{"A", "B", "RF"}, states)
	testkit.Must(t, errors.Join(errs[:]...))
	return w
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

func diagonal(m mat.Matrix) (values []float64) {
	for n, _ := m.Dims(); len(values) < n; {
		values = append(values, m.At(len(values), len(values)))
	}
	return values
}

func diag(values []float64) *mat.Dense { return mat.DenseCopyOf(mat.NewDiagDense(len(values), values)) }

// threeStages is Theorem 1, 3 or 6 with Appendix A.1. It also returns the gain (BWB')⁻¹BW.
func (w *world) threeStages(method dapm.Method) (p parameters, gain *mat.Dense) {
	p.psi = regress(w.x, w.z)
	v := Sub(w.x, Mul(p.psi, w.z))
	p.b, p.sigmaV = mat.DenseCopyOf(regress(w.r, v).T()), w.second(v)
	p.variances = diagonal(w.second(Sub(Sub(w.r, Mul(regress(w.r, w.f()), w.f())), Mul(p.b.T(), v))))
	premia := regress(Add(w.r, Mul(Column(w.jensen(p)), Ones(1, w.t))), w.f())
	gain = Mul(Inv(Mul(p.b, p.b.T())), p.b)
	p.lambda = Mul(gain, premia)
	_, e := w.errors(p)
	if p.variances = diagonal(w.second(Sub(e, Mul(regress(e, Ones(1, w.t)), Ones(1, w.t))))); method == dapm.FGLS {
		gain = Mul(Inv(Mul(p.b, Inv(diag(p.variances)), p.b.T())), p.b, Inv(diag(p.variances)))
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
	for i := range 4 {
		t.Run(fmt.Sprint("logs=", i/2 == 1, ",moving=", i%2 == 0), func(t *testing.T) { test(t, i/2 == 1, i%2 == 0) })
	}
}
