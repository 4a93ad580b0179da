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
	*noise
	n int // factors
	// delay is how much older than the regressors the instruments are: one if those are noisy (equation 27).
	delay int
	// lagged[l][t] is the covariance of the factors' errors in period t with those l periods before.
	lagged [3][]*mat.Dense
	centre []float64
}

// newAutoregression takes the factors as exact unless it is to correct for their errors.
func (n *noise) newAutoregression(correct bool) *autoregression {
	a := &autoregression{noise: n, n: n.states.RawMatrix().Cols, delay: int(work.Indicator(n.Noisy && correct))}
	none := mat.NewDense(a.n, a.n, nil)
	for lag := range 2 + a.delay {
		a.lagged[lag] = slices.Repeat([]*mat.Dense{none}, len(n.periods))
		for t := 0; correct && t < len(n.periods) && (lag == 0 || n.lags > 0); t++ {
			a.lagged[lag][t] = n.factorCovariance(t, lag)
		}
	}
	for j := range a.n {
		a.centre = append(a.centre, stat.Mean(mat.Col(nil, j, n.states)[a.delay:len(n.periods)-1], nil))
	}
	return a
}

// unpack also returns the variance of the errors in the observed factors, in its place among all.
func (a *autoregression) unpack(theta []float64) (v *VAR, observed *mat.Dense) {
	n, pairs := a.n, blas.Packed(a.n, 0)
	equations, rest := mat.NewDense(n, n+1, theta[:n*(n+1)]), theta[n*(n+1):]
	v = &VAR{mat.Col(nil, 0, equations), mat.DenseCopyOf(equations.Slice(0, n, 1, n+1)), symmetric(n, rest), slices.Clone(rest[pairs:][:n])}
	if observed = mat.NewDense(n, n, nil); a.delay > 0 {
		observed.Slice(a.k, n, a.k, n).(*mat.Dense).Copy(symmetric(n-a.k, rest[pairs+n:]))
	}
	return v, observed
}

// scores is equation 19, or 26 with the further conditions of section 3.3.2. Instruments are taken about their means.
func (a *autoregression) scores(states *mat.Dense, _, theta []float64) *mat.Dense {
	n, first := a.n, 2*a.delay
	v, observed := a.unpack(theta)
	h, extra := v.Slopes.RawMatrix().Data, observed.RawMatrix().Data
	scores := mat.NewDense(len(theta), len(a.periods)-1-first, nil)
	q, w, last, moved, paired := make([]float64, 0, len(theta)), make([]float64, n), make([]float64, n), make([]float64, n*n), make([]float64, n*n)
	// times sets dst to h (x + y).
	times := func(dst, x, y []float64) {
		clear(dst)
		for i := range n {
			for l, slope := range h[i*n:][:n] {
				for j := range n {
					dst[i*n+j] += slope * (x[l*n+j] + y[l*n+j])
				}
			}
		}
	}
	zeros := make([]float64, n*n)
	for t := first - a.delay; t < len(a.periods)-1; t++ {
		now, next, instruments := states.RawRowView(t), states.RawRowView(t+1), states.RawRowView(max(t-a.delay, 0))
		w, last = last, w
		for i := range n {
			w[i] = next[i] - v.Constant[i] - floats.Dot(h[i*n:][:n], now)
		}
		if t < first {
			continue
		}
		before, after, between := a.lagged[0][t].RawMatrix().Data, a.lagged[0][t+1].RawMatrix().Data, a.lagged[1][t+1].RawMatrix().Data
		times(moved, before, extra)
		times(paired, a.lagged[a.delay][t].RawMatrix().Data, zeros)
		q = q[:0]
		for i := range n {
			q = append(q, w[i])
			for j, z := range instruments {
				q = append(q, w[i]*(z-a.centre[j])-a.lagged[1+a.delay][t+1].At(i, j)+paired[i*n+j])
			}
		}
		for i := range n {
			for j := range i + 1 {
				noise := after[i*n+j] + extra[i*n+j] + floats.Dot(moved[i*n:][:n], h[j*n:][:n]) - floats.Dot(between[i*n:][:n], h[j*n:][:n]) - floats.Dot(h[i*n:][:n], between[j*n:][:n])
				q = append(q, w[i]*w[j]-noise-v.Covariance.At(i, j))
			}
		}
		for i, x := range now {
			q = append(q, x-v.Mean[i])
		}
		// Between observed factors, Cov(ŵ', ŵ) is h Cov(u, u₋₁) h' - h Var(u). It is made symmetric.
		for i := a.k; a.delay > 0 && i < n; i++ {
			for j := a.k; j <= i; j++ {
				q = append(q, w[i]*last[j]+w[j]*last[i]+moved[i*n+j]+moved[j*n+i]-floats.Dot(paired[i*n:][:n], h[j*n:][:n])-floats.Dot(paired[j*n:][:n], h[i*n:][:n]))
			}
		}
		scores.SetCol(t-first, q)
	}
	return scores
}

// scales come from the factors' spreads and those of their changes.
func (a *autoregression) scales() (scales []float64) {
	levels, changes := make([]float64, a.n), make([]float64, a.n)
	for j := range a.n {
		x := mat.Col(nil, j, a.states)
		levels[j], changes[j] = stat.StdDev(x, nil), floats.Distance(x[1:], x[:len(x)-1], 2)/math.Sqrt(float64(len(x)))
	}
	variances := work.Build(a.n, a.n, func(i, j int) float64 { return changes[i] * changes[j] })
	for _, change := range changes {
		scales = append(scales, change)
		for _, level := range levels {
			scales = append(scales, change/level)
		}
	}
	scales = slices.Concat(scales, lowerTriangle(variances, a.n), levels)
	if a.delay > 0 {
		scales = append(scales, lowerTriangle(variances.Slice(a.k, a.n, a.k, a.n).(*mat.Dense), a.n-a.k)...)
	}
	return scales
}

// solve is equations 20 and 21, or 27. The conditions are linear in the equations' coefficients, and given those in the
// rest, so each part is one linear solve. It fails if a variance, less the errors', is not positive definite.
func (a *autoregression) solve() ([]float64, error) {
	w, n, scales := a.w, a.n, a.scales()
	theta, first, count := make([]float64, len(scales)), 2*a.delay, float64(len(a.periods)-1-2*a.delay)
	moments, targets := w.ZeroMatrix(n+1, n+1), w.ZeroMatrix(n+1, n) // by instrument
	z, x := slices.Repeat([]float64{1}, n+1), slices.Repeat([]float64{1}, n+1)
	for t := first; t < len(a.periods)-1; t++ {
		floats.SubTo(z[1:], a.states.RawRowView(t-a.delay), a.centre)
		floats.SubTo(x[1:], a.states.RawRowView(t), a.centre)
		for j, instrument := range z {
			floats.AddScaled(moments.RawRowView(j), instrument/count, x)
			floats.AddScaled(targets.RawRowView(j), instrument/count, a.states.RawRowView(t+1))
			for i := 0; j > 0 && i < n; i++ {
				moments.RawRowView(j)[1+i] -= a.lagged[a.delay][t].At(i, j-1) / count
				targets.RawRowView(j)[i] -= a.lagged[1+a.delay][t+1].At(i, j-1) / count
			}
		}
	}
	var coefficients mat.Dense
	if _, _, err := work.Roots(moments); err != nil && a.delay == 0 || coefficients.Solve(moments, targets) != nil {
		return nil, blas.ErrSingular
	}
	for i := range n {
		row := mat.Col(theta[i*(n+1):][:n+1], i, &coefficients)
		row[0] -= floats.Dot(row[1:], a.centre)
	}
	rest := theta[n*(n+1):]
	conditions := func(values []float64) []float64 {
		return rowMeans(a.scores(a.states, nil, slices.Concat(theta[:n*(n+1)], values)))[n*(n+1):]
	}
	if copy(rest, conditions(rest)); a.delay > 0 {
		var step mat.VecDense
		if step.SolveVec(work.Jacobian(conditions, rest, scales[n*(n+1):]), mat.NewVecDense(len(rest), conditions(rest))) != nil {
			return nil, blas.ErrSingular
		}
		floats.Sub(rest, step.RawVector().Data)
	}
	_, _, err := work.Roots(symmetric(n, rest))
	return theta, err
}

func (a *autoregression) names() (names []string) {
	states := a.stateNames()
	for _, state := range states {
		for _, lag := range append([]string{"const"}, states...) {
			names = append(names, state+":"+lag)
		}
	}
	names = slices.Concat(names, covarianceNames(states), make([]string, a.n)) // the means are not shown
	for _, name := range covarianceNames(states[a.k:][:a.delay*(a.n-a.k)]) {
		names = append(names, "noise:"+name)
	}
	return names
}
