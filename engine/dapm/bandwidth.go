package dapm

import (
	"context"
	"math"
	"slices"
	"sync/atomic"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/apm/apm/blas"
)

const (
	pilotDegree = 6
	// periodsPerRegressor sets the least bandwidth, and the returns that the pilot needs for each of its terms.
	periodsPerRegressor = 3
	// Bandwidths are rounded to this many steps in a doubling, so that assets share their weights.
	stepsPerDoubling = 16
)

// A plugIn chooses a bandwidth after Ang and Kristensen (2012). With time u running from 0 to 1 over n returns:
//
//	h = (Var/Bias)^(1/5) n^(-1/5),   Var = 0.2821 s² ‖Cov⁻¹‖,   Bias = mean ‖β''(u)‖²
//
// A polynomial pilot gives a first h, and a kernel fit at that gives a second.
// The long-run bandwidth, which the prices of risk need, is h n^(-2/15).
type plugIn struct {
	design *localDesign
	// scale has the root mean squares of the last regressors, whose coefficients
	// are β. They are standardised by it, so that the choice ignores units.
	scale []float64
	// inverseNorm is ‖Cov⁻¹‖ of those regressors, standardised.
	inverseNorm float64
}

func newPlugIn(design *localDesign, targets int) plugIn {
	rule, n := plugIn{design: design}, design.byPeriod.RawMatrix().Rows
	for j := design.p - targets; j < design.p; j++ {
		rule.scale = append(rule.scale, floats.Norm(design.z.RawRowView(j), 2)/math.Sqrt(float64(n)))
	}
	return rule
}

// stateRule is the rule for a VAR equation, in which every coefficient may move.
func stateRule(w *scratch, design *localDesign) (plugIn, error) {
	rule, n := newPlugIn(design, design.p), design.byPeriod.RawMatrix().Rows
	moments := w.mul(design.z, design.z.T())
	moments.Apply(func(i, j int, x float64) float64 { return x / (rule.scale[i] * rule.scale[j] * float64(n)) }, moments)
	values := make([]float64, design.p)
	err := w.backend.EigenSym(values, w.matrix(design.p, design.p), moments)
	rule.inverseNorm = 1 / values[0]
	return rule, err
}

// chooseBandwidths sets each asset's, and returns how many were clamped.
func (k *kernelBetas) chooseBandwidths(ctx context.Context) (int, error) {
	risks, shared := len(k.risk), newPlugIn(k.design, len(k.risk))
	var clamped atomic.Int64
	err := k.eachChunk(ctx, k.run, func(w *scratch, _, first, end int) error {
		covariances, values := mat.NewDense(blas.Packed(risks, 0), end-first, nil), mat.NewDense(risks, end-first, nil)
		for i := first; i < end; i++ {
			w.reset()
			covariances.SetCol(i-first, shared.covariance(w, k.paddedLife(w, i)))
		}
		w.check(w.backend.EigenBatch(values, w.matrix(risks*risks, end-first), covariances))
		for i := first; i < end && w.err == nil; i++ {
			w.reset()
			l, rule := k.paddedLife(w, i), shared
			rule.inverseNorm = 1 / values.At(0, i-first)
			var free bool
			if k.bandwidths[i], free = rule.choose(w, l, k.assets[i].end-k.assets[i].start, k.design.products(w, l)); !free {
				clamped.Add(1)
			}
			w.check(ctx.Err())
		}
		return w.err
	})
	return int(clamped.Load()), err
}

// covariance returns that of the standardised last regressors over a life, packed.
func (r plugIn) covariance(w *scratch, l life) []float64 {
	k, count := len(r.scale), floats.Sum(l.seen)
	x, means := w.scaleColumns(w.view(r.design.z, r.design.p-k, l.start, k, len(l.seen)), l.seen), w.take(k)
	covariance := w.take(blas.Packed(k, 0))
	for i := range k {
		means[i] = floats.Sum(x.RawRowView(i)) / count
		for j := range i + 1 {
			covariance[blas.Packed(i, j)] = (floats.Dot(x.RawRowView(i), x.RawRowView(j))/count - means[i]*means[j]) / (r.scale[i] * r.scale[j])
		}
	}
	return covariance
}

// choose returns the long-run bandwidth for a life of span periods, and false if
// it is clamped. A life too short for the pilot gets the widest, which is its own length.
func (r plugIn) choose(w *scratch, l life, span int, products *mat.Dense) (bandwidth float64, free bool) {
	count := floats.Sum(l.seen)
	least := float64(periodsPerRegressor * r.design.p)
	most := max(least, float64(span))
	clamp := func(h float64) float64 {
		if !(h < most) { // NaN too: a life with no noise, or none that bends
			h = most
		}
		return least * math.Exp2(math.Round(stepsPerDoubling*math.Log2(max(h, least)/least))/stepsPerDoubling)
	}
	optimal := func(variance, bias float64) float64 {
		return float64(span) * math.Pow(0.2821*variance*r.inverseNorm/bias/count, 0.2)
	}
	variance, bias, ok := r.pilot(w, l, span, products)
	if !ok {
		return clamp(most), false
	}
	variance, bias = r.refit(w, l, span, products, clamp(optimal(variance, bias)))
	longRun := optimal(variance, bias) * math.Pow(count, -2.0/15)
	return clamp(longRun), longRun > least && longRun < most
}

// pilot regresses on z times polynomials in time, of a lower degree for a short life.
func (r plugIn) pilot(w *scratch, l life, span int, products *mat.Dense) (variance, bias float64, ok bool) {
	p, count := r.design.p, int(floats.Sum(l.seen))
	terms := max(3, min(pilotDegree+1, count/(periodsPerRegressor*p)))
	if count < 2*terms*p {
		return 0, 0, false
	}
	// A product of Chebyshev polynomials is the mean of two others, so 13 weighted sums give all 49 blocks.
	basis := w.matrix(2*terms-1, len(l.y))
	for t := range l.y {
		basis.RawRowView(0)[t], basis.RawRowView(1)[t] = 1, (2*float64(t)+1)/float64(span)-1
	}
	twice := floats.ScaleTo(w.take(len(l.y)), 2, basis.RawRowView(1))
	for d := 2; d < 2*terms-1; d++ {
		w.addProducts(floats.ScaleTo(basis.RawRowView(d), -1, basis.RawRowView(d-2)), twice, basis.RawRowView(d-1))
	}
	moments := w.mul(basis, products)
	normal, rhs := w.matrix(terms*p, terms*p), w.matrix(terms*p, 1)
	block := w.take(r.design.pairs)
	for a := range terms {
		copy(rhs.RawMatrix().Data[a*p:][:p], moments.RawRowView(a)[r.design.pairs:])
		for b := a; b < terms; b++ { // the solver reads the upper triangle
			floats.AddTo(block, moments.RawRowView(a + b)[:len(block)], moments.RawRowView(b - a)[:len(block)])
			for i := range p {
				row := normal.RawRowView(a*p + i)[b*p:][:p]
				for j := range row {
					row[j] = block[blas.Packed(i, j)] / 2
				}
			}
		}
	}
	solved, err := w.solve(normal, rhs)
	if err != nil {
		return 0, 0, false
	}
	c := solved.RawMatrix().Data
	for k, scale := range r.scale {
		j := p - len(r.scale) + k
		for a := 2; a < terms; a++ {
			for b := 2; b < terms; b++ {
				bias += scale * scale * c[a*p+j] * c[b*p+j] * curvatures[a][b]
			}
		}
	}
	return max(0, floats.Dot(l.y, l.y)-floats.Dot(c, rhs.RawMatrix().Data)) / float64(count-terms*p), bias, true
}

// curvatures[a][b] is the mean over u in [0, 1] of the product of the second derivatives of T_a(2u-1) and T_b(2u-1).
var curvatures = func() (means [pilotDegree + 1][pilotDegree + 1]float64) {
	// The second derivatives in x, as coefficients of its powers.
	second := [pilotDegree + 1][]float64{2: {4}, 3: {0, 24}, 4: {-16, 0, 96}, 5: {0, -120, 0, 320}, 6: {36, 0, -576, 0, 960}}
	for a, left := range second {
		for b, right := range second {
			for i, x := range left {
				for j, y := range right {
					means[a][b] += 16 * x * y * float64(1-(i+j)%2) / float64(i+j+1)
				}
			}
		}
	}
	return means
}()

// refit takes the variance and the curvature from a kernel fit, by second differences.
func (r plugIn) refit(w *scratch, l life, span int, products *mat.Dense, bandwidth float64) (variance, bias float64) {
	f := r.design.fit(w, l, products, bandwidth, 0)
	// Away from the ends of a life, tr S'S is tr S / √2 for a Gaussian kernel.
	variance = floats.Dot(f.residuals, f.residuals) / (floats.Sum(f.used) - (2-1/math.Sqrt2)*floats.Sum(f.leverage))
	points, whole := 0, !slices.Contains(f.solved[:span], false)
	for k, scale := range r.scale {
		beta, squares := f.coefficients.RawRowView(r.design.p-len(r.scale)+k), 0.0
		points = 0
		for t := 1; t+1 < span; t++ {
			if whole || f.solved[t-1] && f.solved[t] && f.solved[t+1] {
				bend := beta[t+1] - 2*beta[t] + beta[t-1]
				squares, points = squares+bend*bend, points+1
			}
		}
		bias += scale * scale * squares
	}
	return variance, bias * math.Pow(float64(span), 4) / float64(points)
}
