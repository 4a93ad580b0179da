package dapm

import (
	"context"
	"math"
	"slices"
	"sync/atomic"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/apm/apm/blas"
	"github.com/apm/apm/engine/internal/prepare"
	"github.com/apm/apm/engine/internal/work"
)

const (
	// periodsPerRegressor sets the least bandwidth, and the returns that the pilot needs for each of its terms.
	periodsPerRegressor = 3
	// Bandwidths are rounded to this many steps in a doubling, so that assets share their weights.
	stepsPerDoubling = 8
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
	// penalty is what the pilot charges for each term.
	penalty float64
}

func newPlugIn(design *localDesign, targets int) plugIn {
	rule, n := plugIn{design: design, penalty: 2}, design.byPeriod.RawMatrix().Rows
	for j := design.p - targets; j < design.p; j++ {
		rule.scale = append(rule.scale, floats.Norm(design.z.RawRowView(j), 2)/math.Sqrt(float64(n)))
	}
	return rule
}

// stateRule is the rule for a VAR equation, in which every coefficient may move.
func stateRule(w *work.Scratch, design *localDesign) (plugIn, error) {
	rule, n := newPlugIn(design, design.p), design.byPeriod.RawMatrix().Rows
	moments := w.Mul(design.z, design.z.T())
	moments.Apply(func(i, j int, x float64) float64 { return x / (rule.scale[i] * rule.scale[j] * float64(n)) }, moments)
	values := make([]float64, design.p)
	err := w.Backend.EigenSym(values, w.Matrix(design.p, design.p), moments)
	// Trends fit a persistent series spuriously well, so the states get Schwarz's heavier penalty.
	rule.inverseNorm, rule.penalty = 1/values[0], math.Log(float64(n))
	return rule, err
}

// chooseBandwidths sets each asset's, and counts the outcomes.
func (k *kernelBetas) chooseBandwidths(ctx context.Context, report *Bandwidths) error {
	risks, shared := len(k.risk), newPlugIn(k.design, len(k.risk))
	var outcomes [clamped + 1]atomic.Int64
	err := k.EachChunk(ctx, k.run, func(w *work.Scratch, _, first, end int) error {
		covariances, values := mat.NewDense(blas.Packed(risks, 0), end-first, nil), mat.NewDense(risks, end-first, nil)
		for i := first; i < end; i++ {
			w.Reset()
			covariances.SetCol(i-first, shared.covariance(w, k.paddedLife(w, i)))
		}
		w.Check(w.Backend.EigenBatch(values, w.Matrix(risks*risks, end-first), covariances))
		for i := first; i < end && w.Err == nil; i++ {
			w.Reset()
			l, rule := k.paddedLife(w, i), shared
			rule.inverseNorm = 1 / values.At(0, i-first)
			var how outcome
			k.bandwidths[i], how = rule.choose(w, l, k.Assets[i].End-k.Assets[i].Start, k.design.products(w, l))
			outcomes[how].Add(1)
			w.Check(ctx.Err())
		}
		return w.Err
	})
	report.Steady, report.Clamped = int(outcomes[steady].Load()), int(outcomes[clamped].Load())
	return err
}

// covariance returns that of the standardised last regressors over a life, packed.
func (r plugIn) covariance(w *work.Scratch, l prepare.Life) []float64 {
	k, count := len(r.scale), floats.Sum(l.Seen)
	x, means := w.ScaleColumns(w.View(r.design.z, r.design.p-k, l.Start, k, len(l.Seen)), l.Seen), w.Take(k)
	covariance := w.Take(blas.Packed(k, 0))
	for i := range k {
		means[i] = floats.Sum(x.RawRowView(i)) / count
		for j := range i + 1 {
			covariance[blas.Packed(i, j)] = (floats.Dot(x.RawRowView(i), x.RawRowView(j))/count - means[i]*means[j]) / (r.scale[i] * r.scale[j])
		}
	}
	return covariance
}

// An outcome says how a bandwidth came about.
type outcome int

const (
	chosen  outcome = iota
	steady          // the pilot found no movement, so h is the whole life
	clamped         // raised to the least bandwidth
)

// choose returns the long-run bandwidth for a life of span periods.
func (r plugIn) choose(w *work.Scratch, l prepare.Life, span int, products *mat.Dense) (float64, outcome) {
	count, least := floats.Sum(l.Seen), float64(periodsPerRegressor*r.design.p)
	round := func(h float64) float64 {
		return least * math.Exp2(math.Round(stepsPerDoubling*math.Log2(max(h, least)/least))/stepsPerDoubling)
	}
	optimal := func(variance, bias float64) float64 {
		if share := math.Pow(0.2821*variance*r.inverseNorm/bias/count, 0.2); share < 1 { // and not NaN
			return share * float64(span)
		}
		return float64(span)
	}
	h, how := float64(span), steady
	if variance, bias, moves := r.pilot(w, l, span, products); moves {
		h, how = optimal(r.refit(w, l, span, products, round(optimal(variance, bias)))), chosen
	}
	if h *= math.Pow(count, -2.0/15); h < least && how == chosen {
		how = clamped
	}
	return round(h), how
}

// refit takes the variance and the curvature from a kernel fit, by second differences.
func (r plugIn) refit(w *work.Scratch, l prepare.Life, span int, products *mat.Dense, bandwidth float64) (variance, bias float64) {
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
