package term_test

import (
	"math"
	"slices"
	"testing"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"
	"gonum.org/v1/gonum/stat"
	"pgregory.net/rapid"

	"github.com/apm/apm/engine/economy/bonds"
	"github.com/apm/apm/engine/term"
	"github.com/apm/apm/internal/testkit"
	"github.com/apm/apm/internal/testkit/plain"
)

// yieldsAt takes maturities in months.
func yieldsAt(t testing.TB, model term.Model, parameters, factors []float64, months ...float64) []float64 {
	s := term.Setting{Step: 1.0 / 12}
	at := make([]int, len(months))
	for j, m := range months {
		s.Maturities = append(s.Maturities, m/12)
		at[j] = j
	}
	yields := make([]float64, len(months))
	curve, err := model.Curve(s, parameters)
	testkit.Must(t, err)
	curve(yields, nil, factors, at)
	return yields
}

// diagonalModel is the Gaussian model as Joslin, Singleton and Zhu print it: r = r∞ + Σ X,
// with X' = (I + diag λ) X + shocks. It returns yields, and the model's own parameters and factors.
func diagonalModel(
	lambda []float64, rinf float64, variance *mat.Dense, x []float64,
) (yield func(months int) float64, parameters, factors []float64) {
	loading := func(n int) *mat.Dense {
		return plain.Build(1, 3, func(_, j int) float64 {
			return (math.Pow(1+lambda[j], float64(n)) - 1) / lambda[j] / float64(n)
		})
	}
	yield = func(n int) float64 {
		y := rinf + floats.Dot(loading(n).RawRowView(0), x)
		for i := 1; i < n; i++ {
			y -= plain.Form(plain.Scale(float64(i)/12, loading(i)).T(), variance) / 2 * 12 / float64(n)
		}
		return y
	}
	weights := mat.NewDense(3, 3, []float64{0, 0, 1, -1, 0, 1, -1, 2, -1})
	rotation := plain.Mul(weights, plain.Above(plain.Above(loading(3), loading(24)), loading(120)))
	v := plain.Flat(plain.Mul(rotation, variance, rotation.T()))
	parameters = append(slices.Clone(lambda), -lambda[0]*rinf, v[0], v[3], v[4], v[6], v[7], v[8])
	anchors := plain.Column([]float64{yield(3), yield(24), yield(120)})
	return yield, parameters, plain.Flat(plain.Mul(weights, anchors))
}

var (
	someLambda = []float64{-0.004, -0.04, -0.11}
	someRoot   = mat.NewDense(3, 3, []float64{0.003, 0, 0, -0.002, 0.005, 0, 0.001, -0.003, 0.002})
	someState  = []float64{-0.02, 0.01, -0.015}
)

func TestGaussianIsTheDiagonalModel(t *testing.T) {
	yield, parameters, factors := diagonalModel(someLambda, 0.08, plain.Mul(someRoot, someRoot.T()), someState)
	got := yieldsAt(t, term.Gaussian{}, parameters, factors, 1, 7, 60, 360)
	testkit.Close(t, "yields", got, []float64{yield(1), yield(7), yield(60), yield(360)}, 1e-11)
}

func TestCIRIsThePrintedFormula(t *testing.T) {
	const theta, beta, r = 0.06, 0.12, 0.03
	for _, kappa := range []float64{0.4, -0.05} {
		for _, years := range []float64{0.1, 1, 30} {
			gamma := math.Sqrt(kappa*kappa + 2*beta*beta)
			below := (gamma+kappa)*math.Expm1(gamma*years) + 2*gamma
			a := math.Pow(2*gamma*math.Exp((gamma+kappa)*years/2)/below, 2*kappa*theta/beta/beta)
			b := 2 * math.Expm1(gamma*years) / below
			price := a * math.Exp(-b*r)
			got := yieldsAt(t, term.CIR{}, []float64{kappa, kappa * theta, beta * beta}, []float64{r}, 12*years)
			equal(t, "yield", got[0], -math.Log(price)/years, 1e-11)
		}
	}
}

// A riskNeutral law moves a model's short rate under Q, in the paper's own factors.
type riskNeutral struct {
	parameters []float64 // the model's
	factors    []float64 // the model's, at the start
	start      []float64 // the paper's
	steps      int       // in a month
	// move returns the rate over a step, and takes it.
	move func(x, z []float64) float64
}

func gaussianUnderQ() riskNeutral {
	_, parameters, factors := diagonalModel(someLambda, 0.08, plain.Mul(someRoot, someRoot.T()), someState)
	move := func(x, z []float64) float64 {
		r := 0.08 + floats.Sum(x)
		for j := range x {
			x[j] += someLambda[j]*x[j] + floats.Dot(someRoot.RawRowView(j), z)
		}
		return r
	}
	return riskNeutral{parameters: parameters, factors: factors, start: someState, steps: 1, move: move}
}

// The quadratic model's root is x₁ + x₂, and its target μ + (1 - φ₁/φ₂)(x₁ - μ₁).
func quadraticUnderQ() riskNeutral {
	const share = 0.75 // 1 - φ₁/φ₂
	phi := []float64{0.01, 0.04}
	mu := []float64{0.15, 0.1}
	sigma := []float64{0.012, -0.004, 0.01}
	x := []float64{0.05, 0.12}
	sum := sigma[0] + sigma[1]
	return riskNeutral{
		parameters: []float64{
			phi[0], phi[1], phi[0] * 0.25,
			sum*sum + sigma[2]*sigma[2], share * sigma[0] * sum, share * share * sigma[0] * sigma[0],
		},
		factors: []float64{x[0] + x[1], 0.25 + share*(x[0]-mu[0])},
		start:   x,
		steps:   1,
		move: func(x, z []float64) float64 {
			r := (x[0] + x[1]) * (x[0] + x[1])
			x[0] += phi[0]*(mu[0]-x[0]) + sigma[0]*z[0]
			x[1] += phi[1]*(mu[1]-x[1]) + sigma[1]*z[0] + sigma[2]*z[1]
			return r
		},
	}
}

func cirUnderQ() riskNeutral {
	return riskNeutral{
		parameters: []float64{0.2, 0.012, 0.01},
		factors:    []float64{0.04},
		start:      []float64{0.04},
		steps:      2,
		move: func(x, z []float64) float64 {
			r := x[0]
			x[0] += (0.012-0.2*r)/24 + math.Sqrt(0.01*max(r, 0)/24)*z[0]
			return (r + x[0]) / 2
		},
	}
}

func TestPricesAreDiscountedPayoffs(t *testing.T) {
	const months, pairs = 120, 2000
	laws := map[string]riskNeutral{"gaussian": gaussianUnderQ(), "quadratic": quadraticUnderQ(), "cir": cirUnderQ()}
	for name, law := range laws {
		rng := seeded(2)
		prices := make([]float64, pairs)
		z := make([]float64, len(law.start))
		for i := range prices {
			up := slices.Clone(law.start)
			down := slices.Clone(law.start)
			var rates [2]float64
			for range months * law.steps {
				for j := range z {
					z[j] = rng.NormFloat64()
				}
				rates[0] += law.move(up, z)
				floats.Scale(-1, z)
				rates[1] += law.move(down, z)
			}
			prices[i] = (math.Exp(-rates[0]/12/float64(law.steps)) + math.Exp(-rates[1]/12/float64(law.steps))) / 2
		}
		mean, spread := stat.MeanStdDev(prices, nil)
		gap := mean - math.Exp(-10*yieldsAt(t, models[name], law.parameters, law.factors, months)[0])
		testkit.Within(t, name+", in standard errors", []float64{gap / spread * math.Sqrt(pairs)}, -3, 3)
	}
}

func TestForwardRatesAreConstantWithinAPeriod(t *testing.T) {
	for _, model := range []term.Model{term.Gaussian{}, term.Quadratic{}} {
		d := bonds.Calibrated(model)
		y := yieldsAt(t, model, d.Parameters, d.VAR.Mean, 0.3, 1, 7, 7.25, 8)
		testkit.Close(t, "yields", []float64{y[0], 7.25 * y[3]}, []float64{y[1], 0.75*7*y[2] + 0.25*8*y[4]}, 1e-12)
	}
}

func TestSlopesAreDerivatives(t *testing.T) {
	rapid.Check(t, func(r *rapid.T) {
		name := rapid.SampledFrom([]string{"gaussian", "quadratic", "cir"}).Draw(r, "model")
		d := bonds.Calibrated(models[name])
		x := rapid.SliceOfN(rapid.Float64Range(-0.3, 0.3), len(d.VAR.Mean), len(d.VAR.Mean)).Draw(r, "factors")
		at := []int{rapid.IntRange(0, bonds.Longest-1).Draw(r, "maturity")}
		y := make([]float64, 3)
		slopes := [][]float64{{0}, {0}, {0}}[:len(x)]
		curve, err := d.Model.Curve(bonds.Setting(), d.Parameters)
		testkit.Must(t, err)
		curve(y[:1], slopes, x, at)
		for k := range x {
			for side, step := range []float64{0.01, -0.01} {
				moved := slices.Clone(x)
				moved[k] += step
				curve(y[1+side:][:1], nil, moved, at)
			}
			if want := (y[1] - y[2]) / 0.02; math.Abs(slopes[k][0]-want) > 1e-12 {
				r.Fatalf("slope %d is %v, want %v", k, slopes[k][0], want)
			}
		}
	})
}
