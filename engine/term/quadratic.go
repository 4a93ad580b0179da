package term

import (
	"fmt"
	"math"
	"slices"

	"gonum.org/v1/gonum/mat"

	"github.com/apm/apm/engine"
)

// Quadratic is the two-factor model of section 7.2, in which the short rate is the square of the factors' sum.
//
// Its factors are that sum, the root, and the target towards which the root moves. Under Q
//
//	root' = root + φ₂(target - root) + shock,   target' = target + φ₁(μ - target) + shock
//
// which is a rotation of the paper's factors. Its μ₁ and μ₂ reach the yields only through their sum, μ.
// The parameters are φ₁ < φ₂, for one period; the drift φ₁μ, which is reported as μ; and the lower triangle of
// the shocks' covariance.
type Quadratic struct{}

// Describe implements [Model].
func (Quadratic) Describe(s Setting) (Description, error) {
	factors := []string{"root", "target"}
	names := append([]string{"phiQ1", "phiQ2", "driftQ"}, covarianceNames(factors)...)
	root := math.Sqrt(max(s.Mean, leastMeanYield))

	// Typical sizes are for a month, and grow with the period.
	months := 12 * s.Step
	variance := 5e-5 * months
	start := func(slowMonthly, fastMonthly float64) []float64 {
		slow := 1 - math.Pow(1-slowMonthly, months)
		fast := 1 - math.Pow(1-fastMonthly, months)
		return []float64{slow, fast, slow * root, variance, variance / 2, variance}
	}
	gap := leastGap * months
	apart := Limit{
		Weights: []float64{-1, 1},
		Least:   gap,
		Warning: fmt.Sprintf("the eigenvalues phiQ1 and phiQ2 are too close to identify, and are held %g apart", gap),
	}
	noOvershoot := Limit{
		Weights: []float64{0, -1},
		Least:   -1,
		Warning: "the root reaches its target within a period under Q, so the model has one factor in effect",
	}
	return Description{
		Name:         "quadratic",
		Factors:      factors,
		Parameters:   names,
		StartFactors: []float64{root, root},
		Starts:       [][]float64{start(0.002, 0.04), start(0.008, 0.15)},
		Scales:       []float64{0.01 * months, 0.01 * months, 1e-3 * months, variance, variance, variance},
		Limits:       []Limit{apart, noOvershoot},
		Shared:       3,
		FromVAR:      func(v *VAR) []float64 { return lowerTriangle(v.Covariance, 2) },
		Report: func(parameters []float64, _ *VAR) []Value {
			values := named(names, parameters)
			values[2] = Value{"muQ", parameters[2] / parameters[0]}
			return values
		},
		Check: func(fit *Fit) []string {
			return warnIf(fit.Parameters[0] <= 0,
				"phiQ1 is not positive, so the root has no mean under Q and muQ is none")
		},
	}, nil
}

// quadraticTerms counts those of a quadratic in the factors x and y: 1, x, y, x², xy and y².
const quadraticTerms = 6

// Curve implements [Model]. With log P = A + B'x + x'Cx, next period's x = m + w and M = (I - 2C Var w)⁻¹,
//
//	log E[P] = A + log|M|/2 + B' Var w MB/2 + (MB)'m + m'MCm
func (Quadratic) Curve(s Setting, parameters []float64) (Curve, error) {
	if len(parameters) != 6 {
		return nil, fmt.Errorf("%w: %d parameters for the quadratic model's 6", engine.ErrOptions, len(parameters))
	}
	prices, err := quadraticPrices(s, parameters)
	if err != nil {
		return nil, err
	}
	loadings, err := yieldLoadings(prices, s.Maturities, s.Step)
	if err != nil {
		return nil, err
	}
	data := loadings.RawMatrix().Data
	return func(yields []float64, slopes [][]float64, factors []float64, at []int) {
		x, y := factors[0], factors[1]
		for j, m := range at {
			l := (*[quadraticTerms]float64)(data[quadraticTerms*m:])
			yields[j] = l[0] + x*(l[1]+l[3]*x+l[4]*y) + y*(l[2]+l[5]*y)
			if slopes != nil {
				inX := l[1] + 2*l[3]*x + l[4]*y
				inY := l[2] + l[4]*x + 2*l[5]*y
				slopes[0][j], slopes[1][j] = inX, inY
			}
		}
	}, nil
}

// quadraticPrices returns the terms of log P, in a row for each number of periods.
// The variables have the letters of the formula at [Quadratic.Curve], where m = Gx + (0, drift).
func quadraticPrices(s Setting, parameters []float64) (*mat.Dense, error) {
	slow, fast := parameters[0], parameters[1]
	drift := parameters[2]
	variance := square{parameters[3], parameters[4], parameters[4], parameters[5]}
	g := square{1 - fast, fast, 0, 1 - slow}
	gTransposed := square{1 - fast, 0, fast, 1 - slow}

	rows := periodsTo(slices.Max(s.Maturities), s.Step)
	prices := mat.NewDense(rows, quadraticTerms, nil)
	var a, b1, b2 float64
	var c square
	for n := 1; n < rows; n++ {
		cv := c.times(variance)
		det := (1-2*cv[0])*(1-2*cv[3]) - 4*cv[1]*cv[2] // of M⁻¹
		if !(det > 0) {
			return nil, errNoCurve
		}
		m := square{(1 - 2*cv[3]) / det, 2 * cv[1] / det, 2 * cv[2] / det, (1 - 2*cv[0]) / det}
		mb1, mb2 := m.apply(b1, b2)
		vmb1, vmb2 := variance.apply(mb1, mb2)
		mc := m.times(c)

		a += (b1*vmb1+b2*vmb2-math.Log(det))/2 + (mb2+mc[3]*drift)*drift
		b1, b2 = gTransposed.apply(mb1+2*mc[1]*drift, mb2+2*mc[3]*drift)
		c = gTransposed.times(mc).times(g)
		c[0] -= s.Step // this period's rate is the root's square
		prices.SetRow(n, []float64{a, b1, b2, c[0], c[1] + c[2], c[3]})
	}
	return prices, nil
}

// square is a 2 x 2 matrix by rows.
type square [4]float64

func (a square) times(b square) square {
	return square{
		a[0]*b[0] + a[1]*b[2], a[0]*b[1] + a[1]*b[3],
		a[2]*b[0] + a[3]*b[2], a[2]*b[1] + a[3]*b[3],
	}
}

func (a square) apply(x, y float64) (first, second float64) { return a[0]*x + a[1]*y, a[2]*x + a[3]*y }
