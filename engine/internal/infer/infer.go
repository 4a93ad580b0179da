// Package infer turns estimates and their covariance into coefficients and tests.
package infer

import (
	"math"

	"gonum.org/v1/gonum/mat"
	"gonum.org/v1/gonum/mathext"
	"gonum.org/v1/gonum/stat/distuv"

	"github.com/apm/apm/blas"
	"github.com/apm/apm/engine"
)

// Blocks is inference from a variance that is the mean outer product of this
// many independent scores, over their number. The scores sum to zero, so the
// rules are those for a sample mean: Student's t and Hotelling's T².
type Blocks int

// Coefficients returns one coefficient for each name. A nil covariance gives no standard errors.
func (b Blocks) Coefficients(names []string, estimates []float64, covariance *mat.SymDense) []engine.Coefficient {
	coefficients := make([]engine.Coefficient, len(names))
	if covariance == nil {
		for i, name := range names {
			nan := math.NaN()
			coefficients[i] = engine.Coefficient{Name: name, Estimate: estimates[i], SE: nan, T: nan, P: nan, Lower: nan, Upper: nan}
		}
		return coefficients
	}
	df := float64(b - 1)
	shrink := math.Sqrt(df / float64(b))
	critical := distuv.StudentsT{Sigma: 1, Nu: df}.Quantile(0.975) / shrink
	for i, name := range names {
		se := math.Sqrt(covariance.At(i, i))
		t := estimates[i] / se
		coefficients[i] = engine.Coefficient{
			Name: name, Estimate: estimates[i], SE: se, T: t, P: fTail(t*t*shrink*shrink, 1, df),
			Lower: estimates[i] - critical*se, Upper: estimates[i] + critical*se,
		}
	}
	return coefficients
}

// Wald tests that all K estimates are zero: (B-K)/(BK) times their quadratic form is F(K, B-K).
// It returns [blas.ErrSingular] if there are too few blocks, or the covariance is singular.
func (b Blocks) Wald(backend blas.Backend, estimates []float64, covariance mat.Matrix) (engine.Test, error) {
	k := len(estimates)
	if int(b) <= k {
		return engine.Test{}, blas.ErrSingular
	}
	x, solved := mat.NewVecDense(k, estimates), mat.NewDense(k, 1, nil)
	if err := backend.SolveSPD(solved, mat.DenseCopyOf(covariance), x); err != nil {
		return engine.Test{}, err
	}
	f := mat.Dot(x, solved.ColView(0)) * float64(int(b)-k) / float64(int(b)*k)
	return engine.Test{Name: "wald", Statistic: f, DF: []int{k, int(b) - k}, P: fTail(f, float64(k), float64(int(b)-k))}, nil
}

// fTail is P(F > f), accurate where one minus the distribution function would round to zero.
func fTail(f, df1, df2 float64) float64 {
	return mathext.RegIncBeta(df2/2, df1/2, df2/(df2+df1*max(f, 0)))
}
