package term

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"
	"gonum.org/v1/gonum/stat"

	"github.com/apm/apm/blas"
	"github.com/apm/apm/engine/internal/work"
)

// autoregression is step 2 for a VAR. Its θ₂ has each equation's constant and slopes, the lower triangle
// of Var(w), the factors' means and, for noisy observed factors, the lower triangle of their errors' variance.
type autoregression struct {
	sample  *sample
	states  *mat.Dense // the estimated factors, a row for each period
	factors int        // their number, latent and observed
	// delay is how much older than the regressors the instruments are: one if those are noisy (equation 27).
	delay int
	// lagged[l][t] is the covariance of the factors' errors in period t with those l periods before.
	lagged [3][]*mat.Dense
	// centre has the means of the regressors.
	centre []float64
}

// newVAR returns one whose factors have no errors.
func newVAR(f *filtered, delay int) *autoregression {
	periods, factors := f.states.Dims()
	a := &autoregression{sample: f.sample, states: f.states, factors: factors, delay: delay}
	none := mat.NewDense(factors, factors, nil)
	for lag := range 2 + delay {
		a.lagged[lag] = slices.Repeat([]*mat.Dense{none}, periods)
	}
	for j := range factors {
		regressor := mat.Col(nil, j, f.states)[delay : periods-1]
		a.centre = append(a.centre, stat.Mean(regressor, nil))
	}
	return a
}

// newPlainVAR takes the factors as exact.
func newPlainVAR(n *noise) *autoregression { return newVAR(n.filtered, 0) }

// newCorrectedVAR allows for the errors in the factors.
func newCorrectedVAR(n *noise) *autoregression {
	delay := 0
	if n.sample.opts.Noisy {
		delay = 1
	}
	a := newVAR(n.filtered, delay)
	for lag, covariances := range a.lagged {
		if lag > 0 && n.lags == 0 { // the errors are independent over time
			break
		}
		for t := range covariances {
			covariances[t] = n.factorCovariance(t, lag)
		}
	}
	return a
}

// noisy reports whether θ₂ has the variance of errors in the observed factors.
func (a *autoregression) noisy() bool { return a.delay > 0 }

// transitions returns the periods from which the moment conditions predict the next.
func (a *autoregression) transitions() (first, end int) {
	return 2 * a.delay, len(a.sample.periods) - 1
}

// coefficients counts the equations' constants and slopes, which come first in θ₂.
func (a *autoregression) coefficients() int { return a.factors * (a.factors + 1) }

// observedBlock views the rows and columns of the observed factors, in a matrix that has those of all.
func (a *autoregression) observedBlock(m *mat.Dense) *mat.Dense {
	return m.Slice(a.sample.latent, a.factors, a.sample.latent, a.factors).(*mat.Dense)
}

// unpack returns the VAR in θ₂, and the variance of the errors in the observed factors, in its place among all.
func (a *autoregression) unpack(theta []float64) (v *VAR, observedNoise *mat.Dense) {
	n := a.factors
	equations := mat.NewDense(n, n+1, theta[:a.coefficients()])
	covariances := theta[a.coefficients():]
	means := covariances[blas.Packed(n, 0):]
	v = &VAR{
		Constant:   mat.Col(nil, 0, equations),
		Slopes:     mat.DenseCopyOf(equations.Slice(0, n, 1, n+1)),
		Covariance: symmetric(n, covariances),
		Mean:       slices.Clone(means[:n]),
	}
	observedNoise = mat.NewDense(n, n, nil)
	if a.noisy() {
		a.observedBlock(observedNoise).Copy(symmetric(n-a.sample.latent, means[n:]))
	}
	return v, observedNoise
}

// names are those of θ₂. The means have none, and so are not shown.
func (a *autoregression) names() (names []string) {
	states := a.sample.stateNames()
	for _, state := range states {
		names = append(names, state+":const")
		for _, lag := range states {
			names = append(names, state+":"+lag)
		}
	}
	names = slices.Concat(names, covarianceNames(states), make([]string, a.factors))
	if a.noisy() {
		for _, name := range covarianceNames(a.sample.setting.Observed) {
			names = append(names, "noise:"+name)
		}
	}
	return names
}

// scales are those of θ₂. They come from the factors' spreads and those of their changes.
func (a *autoregression) scales() (scales []float64) {
	n := a.factors
	levels := make([]float64, n)
	changes := make([]float64, n)
	for j := range n {
		x := mat.Col(nil, j, a.states)
		levels[j] = stat.StdDev(x, nil)
		changes[j] = floats.Distance(x[1:], x[:len(x)-1], 2) / math.Sqrt(float64(len(x)))
	}
	for _, change := range changes {
		scales = append(scales, change)
		for _, level := range levels {
			scales = append(scales, change/level)
		}
	}
	variances := work.Build(n, n, func(i, j int) float64 { return changes[i] * changes[j] })
	scales = slices.Concat(scales, lowerTriangle(variances, n), levels)
	if a.noisy() {
		scales = append(scales, lowerTriangle(a.observedBlock(variances), n-a.sample.latent)...)
	}
	return scales
}

// solve returns θ₂ by equations 20 and 21, or 27. The conditions are linear in the equations' coefficients, and
// given those in the rest, so each part is one linear solve. It fails if a variance, less the errors', is not
// positive definite.
func (a *autoregression) solve() ([]float64, error) {
	coefficients, err := a.solveEquations()
	if err != nil {
		return nil, err
	}
	rest, err := a.solveRest(coefficients)
	if err != nil {
		return nil, err
	}
	if _, _, err := work.Roots(symmetric(a.factors, rest)); err != nil {
		return nil, err
	}
	return slices.Concat(coefficients, rest), nil
}

// solveEquations returns each equation's constant and slopes.
func (a *autoregression) solveEquations() ([]float64, error) {
	moments, targets := a.normalEquations()
	if !a.noisy() { // the regressors are then their own instruments, and their moments a variance
		if _, _, err := work.Roots(moments); err != nil {
			return nil, blas.ErrSingular
		}
	}
	var solution mat.Dense
	if err := solution.Solve(moments, targets); err != nil {
		return nil, blas.ErrSingular
	}
	coefficients := make([]float64, 0, a.coefficients())
	for i := range a.factors {
		equation := mat.Col(nil, i, &solution)
		equation[0] -= floats.Dot(equation[1:], a.centre)
		coefficients = append(coefficients, equation...)
	}
	return coefficients, nil
}

// normalEquations has a row for each instrument: its mean products with the regressors, and with the next factors,
// each less the covariance of their errors. Instruments and regressors are a constant and the centred factors.
func (a *autoregression) normalEquations() (moments, targets *mat.Dense) {
	n := a.factors
	moments = mat.NewDense(n+1, n+1, nil)
	targets = mat.NewDense(n+1, n, nil)
	instruments := slices.Repeat([]float64{1}, n+1)
	regressors := slices.Repeat([]float64{1}, n+1)
	first, end := a.transitions()
	count := float64(end - first)
	for t := first; t < end; t++ {
		floats.SubTo(instruments[1:], a.states.RawRowView(t-a.delay), a.centre)
		floats.SubTo(regressors[1:], a.states.RawRowView(t), a.centre)
		for j, instrument := range instruments {
			floats.AddScaled(moments.RawRowView(j), instrument/count, regressors)
			floats.AddScaled(targets.RawRowView(j), instrument/count, a.states.RawRowView(t+1))
		}
		withNow := a.lagged[a.delay][t]
		withNext := a.lagged[1+a.delay][t+1]
		for j := range n {
			for i := range n {
				moments.RawRowView(1 + j)[1+i] -= withNow.At(i, j) / count
				targets.RawRowView(1 + j)[i] -= withNext.At(i, j) / count
			}
		}
	}
	return moments, targets
}

// solveRest returns the variances and the means, given the equations' coefficients.
func (a *autoregression) solveRest(coefficients []float64) ([]float64, error) {
	scales := a.scales()[len(coefficients):]
	conditions := func(rest []float64) []float64 {
		scores := a.scores(a.states, nil, slices.Concat(coefficients, rest))
		return rowMeans(scores)[len(coefficients):]
	}
	// Without noisy observed factors, each condition is a mean less its own parameter.
	rest := conditions(make([]float64, len(scales)))
	if !a.noisy() {
		return rest, nil
	}
	// With them, one Newton step is exact.
	slopes := work.Jacobian(conditions, rest, scales)
	var step mat.VecDense
	if err := step.SolveVec(slopes, mat.NewVecDense(len(rest), conditions(rest))); err != nil {
		return nil, blas.ErrSingular
	}
	floats.Sub(rest, step.RawVector().Data)
	return rest, nil
}
