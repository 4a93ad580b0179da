package term

import (
	"math"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"
	"gonum.org/v1/gonum/stat/distuv"

	"github.com/apm/apm/engine/internal/infer"
)

// paths is equation 41: the period's own errors, and the error in the parameters, which has degrees of freedom to spare.
func (c *crossSection) paths() []Path {
	perUnit := mat.DenseCopyOf(c.derivatives.factors)
	for j, scale := range c.Scales {
		floats.Scale(1/scale, perUnit.RawRowView(j))
	}
	ofParameters, paths := c.w.Dots(perUnit, c.w.Mul(c.estimate.covariance, perUnit)), make([]Path, c.k)
	for k := range paths {
		paths[k].Name = c.Description.Factors[k]
		for t := range c.periods {
			own, freedom := c.factorVariance(t, k)
			total := own + max(ofParameters[t*c.k+k], 0)
			paths[k].add(c.states.At(t, k), total, freedom*(total/own)*(total/own))
		}
	}
	return paths
}

// factorVariance returns A⁻¹BA⁻¹ of equation 41 for factor k of period t, and its degrees of freedom. The robust one is
// v'Qv for a banded Q. With M the regression's residual maker, it has mean σ² tr QM if the errors are independent, which
// is too small and is scaled up, and (tr QM)²/tr(QM)² degrees of freedom (Bell and McCaffrey 2002).
func (n *noise) factorVariance(t, k int) (variance, freedom float64) {
	w, first, count, inverse := n.w, n.starts[t], n.count(t), n.inverses.RawRowView(t)
	if variance, freedom = n.variances[t]*inverse[k*n.k+k], float64(count-n.k); count == n.k {
		return variance, float64(n.freedom())
	} else if n.Homoskedastic {
		return variance, freedom
	}
	defer w.Release(w.Mark())
	lags, _ := infer.ChooseLags(n.MaturityLags, count)
	gains, v, products, moments := n.gains.RawRowView(k)[first:][:count], n.errors[first:][:count], w.Take(n.k), w.Take(n.k*n.k)
	clear(moments) // (G'G)⁻¹G'QG
	var form, trace, squares float64
	for i, gain := range gains {
		clear(products) // row i of QG
		for j := max(0, i-lags); j < count && j-i <= lags; j++ {
			q := (1 - math.Abs(float64(i-j))/(float64(lags)+1)) * gain * gains[j]
			form, squares = form+q*v[i]*v[j], squares+q*q
			for a := range products {
				products[a] += q * n.slopes.At(a, first+j)
			}
		}
		trace += gain * gain
		for a, x := range products {
			for b, y := range products {
				squares -= 2 * x * inverse[a*n.k+b] * y
				moments[a*n.k+b] += n.gains.At(a, first+i) * y
			}
		}
	}
	whole := trace
	for a := range n.k {
		trace -= moments[a*n.k+a]
		for b := range n.k {
			squares += moments[a*n.k+b] * moments[b*n.k+a]
		}
	}
	if !(trace > 1e-6*whole) { // the yields that tell the factor are fitted exactly
		return variance, freedom
	}
	return max(form, 0) * whole / trace, min(max(trace*trace/squares, 1), freedom)
}

// add appends a period, with Student's band.
func (p *Path) add(value, variance, freedom float64) {
	se := math.Sqrt(max(variance, 0))
	p.Values, p.SE = append(p.Values, value), append(p.SE, se)
	width := se * studentQuantile(freedom)
	p.Lower, p.Upper = append(p.Lower, value-width), append(p.Upper, value+width)
}

// studentQuantile is that at 97.5%. From 15 degrees of freedom, Fisher's expansion has six digits and needs no search.
func studentQuantile(freedom float64) float64 {
	const z, zz = 1.959963984540054, 1.959963984540054 * 1.959963984540054
	if freedom < 15 {
		return distuv.StudentsT{Sigma: 1, Nu: freedom}.Quantile(0.975)
	} else if math.IsNaN(freedom) { // of no variance
		return z
	}
	x := 1 / freedom
	return z * (1 + x*((zz+1)/4+x*((5*zz*zz+16*zz+3)/96+x*((((3*zz+19)*zz+17)*zz-15)/384+x*((((79*zz+776)*zz+1482)*zz-1920)*zz-945)/92160))))
}
