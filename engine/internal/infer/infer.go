// Package infer turns estimates and their covariance into coefficients and tests.
package infer

import (
	"math"
	"slices"
	"strings"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"
	"gonum.org/v1/gonum/mathext"
	"gonum.org/v1/gonum/stat/distuv"

	"github.com/apm/apm/blas"
	"github.com/apm/apm/engine"
)

// Blocks is inference from a variance that is the mean outer product of this
// many independent scores, over their number. The scores sum to zero, so the
// rules are those for a sample mean: Student's t and Hotelling's T².
type Blocks struct {
	Count    int
	freedom  int     // the degrees of freedom of the variance
	shrink   float64 // √((B-1)/B), which turns a t-ratio into Student's
	critical float64 // the half width of a 95% interval, in standard errors
}

// NewBlocks finds the critical value, which is slow enough to share between fits.
func NewBlocks(count int) Blocks { return newBlocks(float64(count), count-1) }

// NewOverlappingBlocks is NewBlocks for blocks that start in every period. Count is that of the plain blocks which
// fit in the sample, and the variance has half as many degrees of freedom again as theirs.
func NewOverlappingBlocks(periods, length int) Blocks {
	count := float64(periods) / float64(length)
	freedom := 3 * (periods - length) / (2 * length) // 1.5 (count - 1), rounded down
	return newBlocks(count, freedom)
}

func newBlocks(count float64, freedom int) Blocks {
	b := Blocks{Count: int(count), freedom: freedom}
	if b.Count > 1 {
		b.shrink = math.Sqrt((count - 1) / count)
		student := distuv.StudentsT{Sigma: 1, Nu: float64(freedom)}
		b.critical = student.Quantile(0.975) / b.shrink
	}
	return b
}

// Critical returns the half width of a 95% interval, in standard errors.
func (b Blocks) Critical() float64 { return b.critical }

// Coefficients returns one coefficient for each name. A nil covariance gives no standard errors.
func (b Blocks) Coefficients(names []string, estimates []float64, covariance *mat.SymDense) []engine.Coefficient {
	coefficients := make([]engine.Coefficient, len(names))
	for i, name := range names {
		if covariance == nil {
			coefficients[i] = WithoutError(name, estimates[i])
		} else {
			coefficients[i] = b.coefficient(name, estimates[i], covariance.At(i, i))
		}
	}
	return coefficients
}

func (b Blocks) coefficient(name string, estimate, variance float64) engine.Coefficient {
	se := math.Sqrt(variance)
	t := estimate / se
	return engine.Coefficient{
		Name:     name,
		Estimate: estimate,
		SE:       se,
		T:        t,
		P:        fTail(t*t*b.shrink*b.shrink, 1, float64(b.freedom)), // the square of Student's t is F(1, df)
		Lower:    estimate - b.critical*se,
		Upper:    estimate + b.critical*se,
	}
}

// WithoutError returns a coefficient that has no standard error.
func WithoutError(name string, estimate float64) engine.Coefficient {
	nan := math.NaN()
	return engine.Coefficient{Name: name, Estimate: estimate, SE: nan, T: nan, P: nan, Lower: nan, Upper: nan}
}

// Wald tests that all K estimates are zero: for B plain blocks, (B-K)/(BK) times their quadratic form is F(K, B-K).
// It returns [blas.ErrSingular] if there are too few blocks, or the covariance is singular.
func (b Blocks) Wald(
	backend blas.Backend, name string, estimates []float64, covariance mat.Matrix,
) (engine.Test, error) {
	k := len(estimates)
	if b.freedom < k {
		return engine.Test{}, blas.ErrSingular
	}
	asymptotic, err := Wald(backend, name, estimates, mat.DenseCopyOf(covariance))
	if err != nil {
		return engine.Test{}, err
	}
	residual := b.freedom + 1 - k
	f := asymptotic.Statistic * b.shrink * b.shrink * float64(residual) / float64(b.freedom*k)
	return F(name, f, k, residual), nil
}

// Test returns that of one of its coefficients being zero.
func (b Blocks) Test(c engine.Coefficient) engine.Test {
	return F(c.Name, c.T*c.T*b.shrink*b.shrink, 1, b.freedom)
}

// SumOfSquares tests that some estimates are zero by x'x over its mean, which needs no more blocks than estimates.
// That ratio is about F(ν, ν (B-1)), as in Box (1954), and ν has the correction of Huynh and Feldt (1976).
func (b Blocks) SumOfSquares(name string, estimates []float64, covariance *mat.Dense) engine.Test {
	trace, size := mat.Trace(covariance), mat.Norm(covariance, 2)
	ratio := floats.Dot(estimates, estimates) / trace * b.shrink * b.shrink
	freedom, most := float64(b.freedom), float64(len(estimates))
	rough := trace * trace / (size * size)
	nu := most
	if rough < freedom {
		nu = min(max(((freedom+1)*rough-2)/(freedom-rough), 1), most)
	}
	return engine.Test{Name: name, Statistic: ratio, DF: []int{}, P: fTail(ratio, nu, nu*freedom)}
}

// F returns the test of a statistic with that distribution.
func F(name string, statistic float64, df1, df2 int) engine.Test {
	p := fTail(statistic, float64(df1), float64(df2))
	return engine.Test{Name: name, Statistic: statistic, DF: []int{df1, df2}, P: p}
}

// fTail is P(F > f), accurate where one minus the distribution function would round to zero.
func fTail(f, df1, df2 float64) float64 {
	if math.IsNaN(f) {
		return f // on which RegIncBeta may panic
	}
	return mathext.RegIncBeta(df2/2, df1/2, df2/(df2+df1*max(f, 0)))
}

// Normal returns a coefficient whose estimate is asymptotically normal. One with no variance has no t or p,
// and one whose variance is negative no standard error either.
func Normal(name string, estimate, variance float64) engine.Coefficient {
	const critical = 1.959963984540054 // the normal distribution's 97.5% quantile
	se := math.Sqrt(variance)
	t := math.NaN()
	if se > 0 {
		t = estimate / se
	}
	return engine.Coefficient{
		Name:     name,
		Estimate: estimate,
		SE:       se,
		T:        t,
		P:        math.Erfc(math.Abs(t) / math.Sqrt2),
		Lower:    estimate - critical*se,
		Upper:    estimate + critical*se,
	}
}

// NegativeVariances warns of the coefficients to which [Normal] has given no standard error.
func NegativeVariances(lists ...[]engine.Coefficient) []string {
	var names []string
	for _, c := range slices.Concat(lists...) {
		if !c.HasSE() && !slices.Contains(names, c.Name) {
			names = append(names, c.Name)
		}
	}
	if names == nil {
		return nil
	}
	return []string{"the estimated variance is negative, as it can be in a short sample, " +
		"so there is no standard error for " + strings.Join(names, ", ")}
}

// ChiSquared returns the test of a statistic with that distribution.
func ChiSquared(name string, statistic float64, df int) engine.Test {
	test := engine.Test{Name: name, Statistic: statistic, DF: []int{df}, P: 1}
	if statistic > 0 {
		test.P = mathext.GammaIncRegComp(float64(df)/2, statistic/2)
	}
	return test
}

// Wald tests that asymptotically normal estimates are all zero. The test has its name even if there is an error.
func Wald(backend blas.Backend, name string, estimates []float64, covariance *mat.Dense) (engine.Test, error) {
	// x'V⁻¹x is χ²(k).
	k := len(estimates)
	x := mat.NewVecDense(k, estimates)
	solved := mat.NewDense(k, 1, nil)
	err := backend.SolveSPD(solved, covariance, x)
	statistic := mat.Dot(x, solved.ColView(0))
	return ChiSquared(name, statistic, k), err
}
