package term

import (
	"fmt"
	"math"
	"slices"

	"gonum.org/v1/gonum/mat"

	"github.com/apm/apm/engine"
)

// CIR is the model of section 7.3, dr = κ(θ - r)dt + β√r dz, with time in years. Its factor is the short rate r. Its
// parameters are κ under Q; the drift κθ, which is the same under both measures and is reported as θ; and β², reported as β.
// Its nonlinear dynamics have the price of risk λ, by which κ under Q exceeds that under P.
type CIR struct{}

// Describe implements [Model].
func (CIR) Describe(s Setting) (Description, error) {
	mean := max(s.Mean, 0.001)
	// Given r, Var(w) is β² times this.
	spread := func(constant, slope, r float64) float64 {
		return s.Step * shrink(-math.Log(slope)) * (slope*r + constant/2)
	}
	return Description{
		Name: "cir", Factors: []string{"r"}, Parameters: []string{"kappaQ", "driftQ", "beta²"}, Linear: true, Shared: 1,
		Starts: [][]float64{{0.1, 0.1 * mean, 0.003}}, Scales: []float64{0.1, 0.01, 0.003},
		Limits: []Limit{{[]float64{0, 0, 1}, 1e-6, "the yields alone put beta at its least, 0.001"}},
		// The paper puts θ for the sample's mean, which fails where the rate trends and θ comes out negative.
		FromVAR: func(v *VAR) []float64 {
			return []float64{v.Covariance.At(0, 0) / spread(v.Constant[0], v.Slopes.At(0, 0), v.Mean[0])}
		},
		Report: func(p []float64, v *VAR) []Value {
			values := []Value{{"kappaQ", p[0]}, {"thetaQ", p[1] / p[0]}, {"beta", math.Sqrt(p[2])}}
			if v == nil || len(v.Constant) > 1 {
				return values
			}
			theta := v.Constant[0] / (1 - v.Slopes.At(0, 0))
			return append(values, Value{"kappa", -math.Log(v.Slopes.At(0, 0)) / s.Step}, Value{"theta", theta}, Value{"lambda", p[0] - p[1]/theta})
		},
		Check: func(fit *Fit) []string {
			return slices.Concat(warnIf(fit.Parameters[0] <= 0, "kappaQ is not positive, so the rate has no mean under Q and thetaQ is none"),
				warnIf(slices.Min(fit.Paths[0].Values) < 0, "the fitted short rate is negative in some periods, which the CIR model rules out"))
		},
		Nonlinear: cirDynamics(s, mean, spread),
	}, nil
}

// shrink is (1 - exp(-x))/x.
func shrink(x float64) float64 {
	if x == 0 {
		return 1
	}
	return -math.Expm1(-x) / x
}

// cirDynamics has the exact mean and variance of the next rate, for a model with no observed factors.
func cirDynamics(s Setting, mean float64, spread func(constant, slope, r float64) float64) *Nonlinear {
	if len(s.Observed) > 0 {
		return nil
	}
	law := func(curve, dynamics []float64) (constant, slope float64) {
		decay := (curve[0] - dynamics[0]) * s.Step
		return curve[1] * s.Step * shrink(decay), math.Exp(-decay)
	}
	return &Nonlinear{
		Parameters: []string{"lambda"}, Scales: []float64{0.1, 0.003}, Conditions: 4, Shocks: 1,
		Start: func(curve []float64, v *VAR) []float64 {
			return []float64{curve[0] - curve[1]/mean, v.Covariance.At(0, 0) / s.Step / mean}
		},
		Moments: func(q []float64, t Transition, curve, dynamics []float64) {
			constant, slope := law(curve, dynamics)
			r, now, shared := t.Now[0], t.NowVariance.At(0, 0), t.Covariance.At(0, 0)
			w := t.Next[0] - constant - slope*r
			excess := w*w - dynamics[1]*spread(constant, slope, r) - t.NextVariance.At(0, 0) - slope*slope*now + 2*slope*shared
			// The error in r is in the variance's forecast too.
			copy(q, []float64{w, w*r - shared + slope*now, excess, excess*r + dynamics[1]*spread(0, slope, now)})
		},
		Simulate: func(next, now, shocks, curve, dynamics []float64) {
			constant, slope := law(curve, dynamics)
			next[0] = constant + slope*now[0] + math.Sqrt(max(dynamics[1]*spread(constant, slope, now[0]), 0))*shocks[0]
		},
	}
}

// Curve implements [Model]. With γ² = κ² + 2β², δ = γ - κ and E = (1 - exp(-γτ))/γ, the usual closed form is
//
//	-log P = r E/(1 - δE/2) + κθ (δτ + 2 log(1 - δE/2))/β²
//
// which keeps its digits at small β.
func (CIR) Curve(s Setting, parameters []float64) (Curve, error) {
	if len(parameters) != 3 {
		return nil, fmt.Errorf("%w: %d parameters for the CIR model's 3", engine.ErrOptions, len(parameters))
	}
	kappa, drift, variance := parameters[0], parameters[1], parameters[2]
	if !(variance > 0) {
		return nil, errNoCurve
	}
	gamma := math.Sqrt(kappa*kappa + 2*variance)
	delta := gamma - kappa
	if kappa > 0 {
		delta = 2 * variance / (gamma + kappa)
	}
	loadings := mat.NewDense(len(s.Maturities), 2, nil)
	for m, years := range s.Maturities {
		e := years * shrink(gamma*years)
		loadings.SetRow(m, []float64{drift * (delta*years + 2*math.Log1p(-delta*e/2)) / variance / years, e / (1 - delta*e/2) / years})
	}
	return affine(loadings), nil
}
