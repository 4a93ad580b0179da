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
	// kernelRoughness is the integral of the squared Gaussian density, 1/(2√π).
	kernelRoughness = 0.2821
	// longRunExponent is the power of n that takes the best bandwidth for betas to that for the prices of risk.
	longRunExponent = -2.0 / 15
	// akaikePenalty is what Akaike's criterion charges for a term.
	akaikePenalty = 2
)

func (d *localDesign) leastBandwidth() float64 { return float64(periodsPerRegressor * d.p) }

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

// newPlugIn returns the rule for the coefficients of the last so many regressors, with its inverseNorm still to be set.
func newPlugIn(design *localDesign, targets int) plugIn {
	rule := plugIn{design: design, penalty: akaikePenalty}
	for j := design.p - targets; j < design.p; j++ {
		norm := floats.Norm(design.z.RawRowView(j), 2)
		rule.scale = append(rule.scale, norm/math.Sqrt(float64(design.periods)))
	}
	return rule
}

// firstTarget is the place of β among the coefficients.
func (r plugIn) firstTarget() int { return r.design.p - len(r.scale) }

// stateRule is the rule for a VAR equation, in which every coefficient may move.
func stateRule(w *work.Scratch, design *localDesign) (plugIn, error) {
	n := float64(design.periods)
	rule := newPlugIn(design, design.p)
	moments := w.Mul(design.z, design.z.T())
	standardise := func(a, b int, x float64) float64 { return x / (rule.scale[a] * rule.scale[b] * n) }
	moments.Apply(standardise, moments)
	eigenvalues, _, err := w.Eigen(moments)
	if err != nil {
		return plugIn{}, err
	}
	rule.inverseNorm = 1 / eigenvalues[0]
	// Trends fit a persistent series spuriously well, so the states get Schwarz's heavier penalty.
	rule.penalty = math.Log(n)
	return rule, nil
}

// An outcome says how a bandwidth came about.
type outcome int

const (
	chosen  outcome = iota
	steady          // the pilot found no movement, so h is the whole life
	clamped         // raised to the least bandwidth
)

// plugInBandwidths sets each asset's, and counts the outcomes.
func (kb *kernelBetas) plugInBandwidths(ctx context.Context, report *Bandwidths) error {
	kb.bandwidths = make([]float64, kb.numAssets())
	shared := newPlugIn(kb.design, kb.numRisks())
	var outcomes [clamped + 1]atomic.Int64
	err := kb.market.EachChunk(ctx, kb.run, func(w *work.Scratch, _, first, end int) error {
		leastEigenvalues := kb.leastEigenvalues(w, shared, first, end)
		for i := first; i < end && w.Err == nil; i++ {
			w.Reset()
			rule := shared
			rule.inverseNorm = 1 / leastEigenvalues[i-first]
			bandwidth, how := rule.choose(w, kb.series(w, i))
			kb.bandwidths[i] = bandwidth
			outcomes[how].Add(1)
			w.Check(ctx.Err())
		}
		return w.Err
	})
	report.Steady = int(outcomes[steady].Load())
	report.Clamped = int(outcomes[clamped].Load())
	return err
}

// leastEigenvalues returns that of Cov for each asset from first up to end. They are found as one batch.
func (kb *kernelBetas) leastEigenvalues(w *work.Scratch, rule plugIn, first, end int) []float64 {
	k, assets := kb.numRisks(), end-first
	covariances := mat.NewDense(blas.Packed(k, 0), assets, nil)
	for j := range assets {
		w.Reset()
		covariances.SetCol(j, rule.covariance(w, kb.paddedLife(w, first+j)))
	}
	values := mat.NewDense(k, assets, nil)
	w.Check(w.Backend.EigenBatch(values, w.Matrix(k*k, assets), covariances))
	return values.RawRowView(0)
}

// covariance returns that of the standardised last regressors over a life, packed.
func (r plugIn) covariance(w *work.Scratch, life prepare.Life) []float64 {
	k := len(r.scale)
	count := floats.Sum(life.Seen)
	targets := w.View(r.design.z, r.firstTarget(), life.Start, k, len(life.Seen))
	x := w.ScaleColumns(targets, life.Seen)
	means := w.Take(k)
	covariance := w.Take(blas.Packed(k, 0))
	for a := range k {
		means[a] = floats.Sum(x.RawRowView(a)) / count
		for b := range a + 1 {
			moment := floats.Dot(x.RawRowView(a), x.RawRowView(b)) / count
			covariance[blas.Packed(a, b)] = (moment - means[a]*means[b]) / (r.scale[a] * r.scale[b])
		}
	}
	return covariance
}

// A tradeOff is the two things that a bandwidth balances: a narrow one suffers from the first, and a wide one from
// the second.
type tradeOff struct {
	variance  float64 // s²
	curvature float64 // mean ‖β''(u)‖²
}

// choose returns the long-run bandwidth.
func (r plugIn) choose(w *work.Scratch, s localSeries) (float64, outcome) {
	count := floats.Sum(s.life.Seen)
	toLongRun := math.Pow(count, longRunExponent)
	fromPilot, moves := r.pilot(w, s)
	if !moves {
		return r.round(float64(s.span) * toLongRun), steady
	}
	first := r.optimal(fromPilot, count, s.span)
	fromKernel := r.refit(w, s, r.round(first))
	second := r.optimal(fromKernel, count, s.span)

	longRun := second * toLongRun
	if longRun < r.design.leastBandwidth() {
		return r.round(longRun), clamped
	}
	return r.round(longRun), chosen
}

// optimal returns h in periods, for count returns over a span. It is at most that span.
func (r plugIn) optimal(t tradeOff, count float64, span int) float64 {
	variance := kernelRoughness * t.variance * r.inverseNorm
	share := math.Pow(variance/t.curvature/count, 1.0/5)
	if share < 1 { // and not NaN
		return share * float64(span)
	}
	return float64(span)
}

// round returns the nearest bandwidth on a grid that starts with the least.
func (r plugIn) round(bandwidth float64) float64 {
	least := r.design.leastBandwidth()
	doublings := math.Log2(max(bandwidth, least) / least)
	steps := math.Round(stepsPerDoubling * doublings)
	return least * math.Exp2(steps/stepsPerDoubling)
}

// refit takes the variance and the curvature from a kernel fit, by second differences.
func (r plugIn) refit(w *work.Scratch, s localSeries, bandwidth float64) tradeOff {
	// The fit spends 2 tr S - tr S'S. Away from the ends of a life, tr S'S is tr S / √2 for a Gaussian kernel.
	const spentPerLeverage = 2 - 1/math.Sqrt2
	f := r.design.fit(w, s, bandwidth, 0)
	freedom := floats.Sum(f.used) - spentPerLeverage*floats.Sum(f.leverages)
	variance := floats.Dot(f.residuals, f.residuals) / freedom

	solved := f.solved[:s.span]
	allSolved := !slices.Contains(solved, false)
	total := 0.0
	points := 0 // which is the same for every coefficient
	for j, scale := range r.scale {
		var squares float64
		squares, points = squaredBends(f.coefficients.RawRowView(r.firstTarget()+j), solved, allSolved)
		total += scale * scale * squares
	}
	// A second difference is β''(u)/span².
	curvature := total * math.Pow(float64(s.span), 4) / float64(points)
	return tradeOff{variance: variance, curvature: curvature}
}

// squaredBends sums the squared second differences of beta, at the points that are solved along with both neighbours.
func squaredBends(beta []float64, solved []bool, allSolved bool) (squares float64, points int) {
	for t := 1; t+1 < len(solved); t++ {
		if allSolved || solved[t-1] && solved[t] && solved[t+1] {
			bend := beta[t+1] - 2*beta[t] + beta[t-1]
			squares += bend * bend
			points++
		}
	}
	return squares, points
}
