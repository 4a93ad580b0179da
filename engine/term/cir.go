package term

import (
	"fmt"
	"math"
	"slices"

	"gonum.org/v1/gonum/mat"

	"github.com/apm/apm/engine"
)

// CIR is the model of section 7.3, dr = κ(θ - r)dt + β√r dz, with time in years. Its factor is the short rate r.
// Its parameters are κ under Q; the drift κθ, which is the same under both measures and is reported as θ; and β²,
// reported as β. Its nonlinear dynamics have the price of risk λ, by which κ under Q exceeds that under P.
type CIR struct{}

// The places of CIR's parameters in θ₁.
const (
	cirKappa    = iota // κ under Q
	cirDrift           // κθ
	cirVariance        // β²
)

// Describe implements [Model].
func (CIR) Describe(s Setting) (Description, error) {
	law := cirLaw{step: s.Step, mean: max(s.Mean, leastMeanYield)}
	positive := Limit{
		Weights: []float64{0, 0, 1},
		Least:   1e-6,
		Warning: "the yields alone put beta at its least, 0.001",
	}
	d := Description{
		Name:       "cir",
		Factors:    []string{"r"},
		Parameters: []string{"kappaQ", "driftQ", "beta²"},
		Linear:     true,
		Starts:     [][]float64{{0.1, 0.1 * law.mean, 0.003}},
		Scales:     []float64{0.1, 0.01, 0.003},
		Limits:     []Limit{positive},
		Shared:     1,
		FromVAR:    law.fromVAR,
		Report:     law.report,
		Check:      checkCIR,
	}
	if len(s.Observed) == 0 { // the exact law is that of the rate alone
		d.Nonlinear = &Nonlinear{
			Parameters: []string{"lambda"},
			Start:      law.start,
			Scales:     []float64{0.1, 0.003},
			Conditions: 4,
			Moments:    law.moments,
			Shocks:     1,
			Simulate:   law.simulate,
		}
	}
	return d, nil
}

func checkCIR(fit *Fit) []string {
	noMean := fit.Parameters[cirKappa] <= 0
	negative := slices.Min(fit.Paths[0].Values) < 0
	return slices.Concat(
		warnIf(noMean, "kappaQ is not positive, so the rate has no mean under Q and thetaQ is none"),
		warnIf(negative, "the fitted short rate is negative in some periods, which the CIR model rules out"),
	)
}

// A cirLaw has the exact mean and variance of the next rate, r' = constant + slope r + w. Its θ₂ is λ and β².
type cirLaw struct {
	step float64 // the length of a period in years
	mean float64 // of the yields
}

// shrink is (1 - exp(-x))/x.
func shrink(x float64) float64 {
	if x == 0 {
		return 1
	}
	return -math.Expm1(-x) / x
}

// transition returns the constant and the slope at θ₁ and θ₂.
func (l cirLaw) transition(curve, dynamics []float64) (constant, slope float64) {
	lambda := dynamics[0]
	decay := (curve[cirKappa] - lambda) * l.step
	return curve[cirDrift] * l.step * shrink(decay), math.Exp(-decay)
}

// unitVariance is Var(w) over β², given r.
func (l cirLaw) unitVariance(constant, slope, r float64) float64 {
	return l.step * shrink(-math.Log(slope)) * (slope*r + constant/2)
}

// fromVAR returns β². The paper puts θ for the sample's mean, which fails where the rate trends and θ is negative.
func (l cirLaw) fromVAR(v *VAR) []float64 {
	unit := l.unitVariance(v.Constant[0], v.Slopes.At(0, 0), v.Mean[0])
	return []float64{v.Covariance.At(0, 0) / unit}
}

// report adds κ, θ and λ under P to the curve's values, if the VAR is that of the rate alone.
func (l cirLaw) report(parameters []float64, v *VAR) []Value {
	kappaQ, drift := parameters[cirKappa], parameters[cirDrift]
	values := []Value{{"kappaQ", kappaQ}, {"thetaQ", drift / kappaQ}, {"beta", math.Sqrt(parameters[cirVariance])}}
	if v == nil || len(v.Constant) > 1 {
		return values
	}
	slope := v.Slopes.At(0, 0)
	kappa := -math.Log(slope) / l.step
	theta := v.Constant[0] / (1 - slope)
	return append(values, Value{"kappa", kappa}, Value{"theta", theta}, Value{"lambda", kappaQ - drift/theta})
}

// start takes the mean yield for θ under P.
func (l cirLaw) start(curve []float64, v *VAR) []float64 {
	lambda := curve[cirKappa] - curve[cirDrift]/l.mean
	betaSquared := v.Covariance.At(0, 0) / l.step / l.mean
	return []float64{lambda, betaSquared}
}

// moments are w and w² - Var(w), each alone and times r, less what the errors in the rates put into them.
func (l cirLaw) moments(q []float64, t Transition, curve, dynamics []float64) {
	constant, slope := l.transition(curve, dynamics)
	betaSquared := dynamics[1]
	r := t.Now[0]
	noiseNow := t.NowVariance.At(0, 0)
	noiseNext := t.NextVariance.At(0, 0)
	noiseShared := t.Covariance.At(0, 0)

	w := t.Next[0] - constant - slope*r
	variance := betaSquared * l.unitVariance(constant, slope, r)
	excess := w*w - variance - noiseNext - slope*slope*noiseNow + 2*slope*noiseShared
	copy(q, []float64{
		w,
		w*r - noiseShared + slope*noiseNow,
		excess,
		excess*r + betaSquared*l.unitVariance(0, slope, noiseNow), // the error in r is in the variance's forecast too
	})
}

// simulate draws a normal w.
func (l cirLaw) simulate(next, now, shocks, curve, dynamics []float64) {
	constant, slope := l.transition(curve, dynamics)
	betaSquared := dynamics[1]
	variance := max(betaSquared*l.unitVariance(constant, slope, now[0]), 0)
	next[0] = constant + slope*now[0] + math.Sqrt(variance)*shocks[0]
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
	kappa := parameters[cirKappa]
	drift := parameters[cirDrift]
	variance := parameters[cirVariance]
	if !(variance > 0) {
		return nil, errNoCurve
	}
	gamma := math.Sqrt(kappa*kappa + 2*variance)
	delta := gamma - kappa
	if kappa > 0 { // the same, without the cancellation
		delta = 2 * variance / (gamma + kappa)
	}
	loadings := mat.NewDense(len(s.Maturities), 2, nil)
	for m, years := range s.Maturities {
		e := years * shrink(gamma*years)
		constant := drift * (delta*years + 2*math.Log1p(-delta*e/2)) / variance / years
		slope := e / (1 - delta*e/2) / years
		loadings.SetRow(m, []float64{constant, slope})
	}
	return affine(loadings), nil
}
