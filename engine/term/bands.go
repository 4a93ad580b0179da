package term

import (
	"math"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"
	"gonum.org/v1/gonum/stat/distuv"

	"github.com/apm/apm/engine/internal/infer"
)

// paths returns the latent factors with the variances of equation 41. Those add two parts: the period's own errors,
// and the error in the parameters, which has degrees of freedom to spare.
func (c *crossSection) paths() []Path {
	s := c.sample
	// The second part is the diagonal of D' Var(θ₁) D, with D = ∂x̂/∂θ₁.
	shifts := mat.DenseCopyOf(c.derivatives.factors)
	for j, inverseScale := range s.description.inverseScales() {
		floats.Scale(inverseScale, shifts.RawRowView(j))
	}
	ofParameters := c.w.Dots(shifts, c.w.Mul(c.estimate.covariance, shifts))

	paths := make([]Path, s.latent)
	for k, name := range s.description.Factors {
		paths[k].Name = name
		for t := range s.periods {
			own, freedom := c.noise.factorVariance(t, k)
			total := own + max(ofParameters[t*s.latent+k], 0)
			ratio := total / own
			paths[k].add(c.filtered.states.At(t, k), total, freedom*ratio*ratio)
		}
	}
	return paths
}

// factorVariance returns A⁻¹BA⁻¹ of equation 41 for factor k of period t, and its degrees of freedom.
//
// The robust one is v'Qv for a banded Q. With M the regression's residual maker, it has mean σ² tr QM if the errors
// are independent, which is too small and is scaled up, and (tr QM)²/tr(QM)² degrees of freedom
// (Bell and McCaffrey 2002).
func (n *noise) factorVariance(t, k int) (variance, freedom float64) {
	const leastTrace = 1e-6 // tr QM over tr Q
	s := n.sample
	variance = n.variances[t] * n.filtered.inverses.RawRowView(t)[k*s.latent+k]
	if s.count(t) == s.latent { // the period has the pooled variance
		return variance, float64(s.freedom())
	}
	freedom = float64(s.count(t) - s.latent)
	if s.opts.Homoskedastic {
		return variance, freedom
	}
	q := n.robustForm(t, k)
	if !(q.residualTrace > leastTrace*q.trace) { // the yields that tell the factor are fitted exactly
		return variance, freedom
	}
	variance = max(q.value, 0) * q.trace / q.residualTrace
	effective := q.residualTrace * q.residualTrace / q.squaredTrace
	return variance, min(max(effective, 1), freedom)
}

// A form is v'Qv in a period's errors v, with the traces that give its distribution.
type form struct {
	value         float64
	trace         float64 // tr Q
	residualTrace float64 // tr QM
	squaredTrace  float64 // tr (QM)²
}

// robustForm returns that of factor k in period t, whose Q has the products of the gains, with Bartlett weights.
// It forms neither Q nor M. With G for the slopes and S = (G'G)⁻¹G'QG,
//
//	tr QM = tr Q - tr S,   tr (QM)² = tr Q² - 2 tr QG(G'G)⁻¹G'Q + tr S²
func (n *noise) robustForm(t, k int) form {
	defer n.w.Release(n.w.Mark())
	latent := n.sample.latent
	first, end := n.sample.span(t)
	lags, _ := infer.ChooseLags(n.sample.opts.MaturityLags, end-first)
	gains := n.gains.RawRowView(k)[first:end]
	v := n.filtered.errors[first:end]
	slopes := n.filtered.slopes
	inverse := n.filtered.inverses.RawRowView(t)

	products := n.w.Take(latent)          // row i of QG
	moments := n.w.Zeros(latent * latent) // S
	var value, trace, squares float64
	for i, gain := range gains {
		clear(products)
		for j := max(0, i-lags); j < len(gains) && j-i <= lags; j++ {
			bartlett := 1 - math.Abs(float64(i-j))/(float64(lags)+1)
			q := bartlett * gain * gains[j]
			value += q * v[i] * v[j]
			squares += q * q
			for a := range products {
				products[a] += q * slopes.At(a, first+j)
			}
		}
		trace += gain * gain
		for a, x := range products {
			for b, y := range products {
				squares -= 2 * x * inverse[a*latent+b] * y
				moments[a*latent+b] += n.gains.At(a, first+i) * y
			}
		}
	}

	residualTrace := trace
	for a := range latent {
		residualTrace -= moments[a*latent+a]
		for b := range latent {
			squares += moments[a*latent+b] * moments[b*latent+a]
		}
	}
	return form{value: value, trace: trace, residualTrace: residualTrace, squaredTrace: squares}
}

// add appends a period, with Student's band.
func (p *Path) add(value, variance, freedom float64) {
	se := math.Sqrt(max(variance, 0))
	width := se * studentQuantile(freedom)
	p.Values = append(p.Values, value)
	p.SE = append(p.SE, se)
	p.Lower = append(p.Lower, value-width)
	p.Upper = append(p.Upper, value+width)
}

// studentQuantile is that at 97.5%. From 15 degrees of freedom, Fisher's expansion has six digits and needs no search.
func studentQuantile(freedom float64) float64 {
	const (
		z  = 1.959963984540054 // the normal quantile
		zz = z * z
		// The expansion is z (1 + c₁/ν + c₂/ν² + c₃/ν³ + c₄/92160ν⁴).
		c1 = (zz + 1) / 4
		c2 = (5*zz*zz + 16*zz + 3) / 96
		c3 = (((3*zz+19)*zz+17)*zz - 15) / 384
		c4 = (((79*zz+776)*zz+1482)*zz-1920)*zz - 945
	)
	if freedom < 15 {
		return distuv.StudentsT{Sigma: 1, Nu: freedom}.Quantile(0.975)
	}
	if math.IsNaN(freedom) { // of no variance
		return z
	}
	x := 1 / freedom
	return z * (1 + x*(c1+x*(c2+x*(c3+x*c4/92160))))
}
