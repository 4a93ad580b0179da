package twopass

import (
	"cmp"
	"context"
	"fmt"
	"math"
	"slices"
	"strings"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/apm/apm/engine"
	"github.com/apm/apm/engine/internal/infer"
	"github.com/apm/apm/engine/internal/work"
	"github.com/apm/apm/internal/bigmem"
)

// rankTest asks whether some mix of the betas lies in the span of the known regressors.
// The statistic is the smallest eigenvalue of β'Σ⁻¹β, with those partialled out.
func (b *balanced) rankTest(d *diagnosis) error {
	estimated, known := b.split()
	spread, _, err := b.partial(b.precision.moments, estimated[1:], known)
	if err != nil {
		return b.notIdentified(false, err)
	}
	values, vectors, err := b.w.Eigen(spread)
	if err == nil {
		b.judgeRank(d, b.hotelling(TestRank, max(values[0], 0), len(b.Assets)-len(b.names)+1), mat.Col(nil, 0, vectors))
	}
	return err
}

// judgeRank keeps the test, and warns unless it rejects. The betas on the factor v'f̃ are those in doubt.
func (m *model) judgeRank(d *diagnosis, test engine.Test, v []float64) {
	if d.add(test, nil); !(test.P > 0.05) {
		return
	}
	// The premia are not determined along Lv. Name the factors that move most with it.
	correlations := work.Apply(m.root, v)
	for j := range correlations {
		correlations[j] = math.Abs(correlations[j]) / floats.Norm(m.root.RawRowView(j), 2)
	}
	var suspects []string
	for j, name := range m.factors {
		if correlations[j] > 0.7*slices.Max(correlations) {
			suspects = append(suspects, name)
		}
	}
	d.warnings = append(d.warnings, fmt.Sprintf("%s may have a useless factor: the rank test (p = %.2f) cannot tell the betas on %s "+
		"from noise around the other regressors, so the premia and their standard errors cannot be trusted", m.title(), test.P, strings.Join(suspects, " and ")))
}

// rankAssets is the most that the robust test uses. If their betas have full rank, so have all.
const rankAssets = 256

// robustRankTest is ours, for panels with no Σ⁻¹. It compares the betas' least spread with what their noise
// alone would give. That is a sum of correlated squares, so its mean and variance are matched to a chi-squared.
func (m *model) robustRankTest(ctx context.Context, d *diagnosis) error {
	w, chosen, p := m.w, m.longestLives(), 1+m.k
	estimated, known := m.split()
	own := m.newRegressions(len(chosen))
	m.regress(w, own.rows, m.squares(), func(c int) int { return chosen[c] })
	// Weights give each asset's betas the same total noise. One with no noise, or no betas, has none.
	x, noise, scales := w.ZeroMatrix(len(chosen), m.steady), w.ZeroMatrix(m.k, m.k), make([]float64, len(chosen))
	for c, i := range chosen {
		if r, _ := own.at(c); r.variance > 0 {
			covariance := mat.DenseCopyOf(w.Wrap(r.inverse[p+1:], m.k, m.k, p))
			scales[c] = 1 / math.Sqrt(r.variance*covariance.Trace())
			noise.Add(noise, work.Scaled(1/covariance.Trace(), covariance))
			m.regressors(x.RawRowView(c), i, r.theta[1:])
			floats.Scale(scales[c], x.RawRowView(c))
		}
	}
	spread, _, err := m.partial(w.Mul(x.T(), x), estimated[1:], known)
	var v []float64
	if err == nil {
		_, v, err = w.SmallestEigen(spread, noise)
	}
	if err != nil {
		d.add(engine.Test{Name: TestRank}, err)
		return ctx.Err()
	}
	effects, err := m.betaEffects(ctx, own, chosen, scales, v)
	if err != nil {
		return err
	}
	if len(known) > 0 {
		c := work.Pick(x, work.Count(len(chosen)), known)
		slopes, _ := w.Solve(w.Mul(c.T(), c), w.Mul(c.T(), effects)) // as in partial, which succeeded
		for i, value := range c.RawMatrix().Data {
			floats.AddScaled(effects.RawRowView(i/len(known)), -value, slopes.RawRowView(i%len(known)))
		}
	}
	m.judgeRank(d, matchChiSquared(w, floats.Dot(v, work.Apply(spread, v)), effects), v)
	return cmp.Or(w.Err, ctx.Err())
}

// betaEffects returns each period's effect on each asset's scaled beta along v.
func (m *model) betaEffects(ctx context.Context, own regressions, chosen []int, scales, v []float64) (*mat.Dense, error) {
	n, p := len(m.Periods), 1+m.k
	effects := mat.NewDense(len(chosen), n, bigmem.Floats(len(chosen)*n))
	return effects, m.run.Silent().Each(ctx, len(chosen), func(w *work.Scratch, c int) error {
		w.Reset()
		i := chosen[c]
		r, _ := own.at(c)
		a, row := m.Assets[i], effects.RawRowView(c)
		z := w.View(m.z, 0, a.Start, p, a.End-a.Start)
		gains, e := w.Mul(w.Wrap(r.inverse, p, p, p), z), w.Zeros(a.End-a.Start)
		m.Fill(e, i, a.Start)
		m.subtractFit(w, e, i, r.theta)
		// The periods that move a beta most are those whose residuals it shrinks most.
		leverages := w.Dots(z, gains)
		for t, gain := range w.Mul(w.Row(v), w.Rows(gains, 1, m.k)).RawRowView(0) {
			row[a.Start+t] = scales[c] * gain * e[t] / math.Sqrt(max(1-leverages[t], 1e-3))
		}
		return nil
	})
}

// matchChiSquared tests a sum of squares whose terms are the row sums of effects, taking the periods to be uncorrelated.
func matchChiSquared(w *work.Scratch, sum float64, effects *mat.Dense) engine.Test {
	byPeriod, covariance := w.Dots(effects, effects), w.Mul(effects, effects.T()).RawMatrix().Data
	mean, variance := floats.Sum(byPeriod), 2*(floats.Dot(covariance, covariance)-floats.Dot(byPeriod, byPeriod))
	df := math.Floor(2 * mean * mean / variance)
	if !(df >= 1) {
		df = 1
	}
	df = min(df, float64(effects.RawMatrix().Rows))
	return infer.ChiSquared(TestRank, sum*df/mean, int(df))
}

// longestLives returns up to rankAssets assets. Among equals it takes them from all over the panel, which may be sorted.
func (m *model) longestLives() []int {
	byCount := make([]int, len(m.Periods)+1)
	for _, a := range m.Assets {
		byCount[a.Count]++
	}
	least, eligible := len(m.Periods), byCount[len(m.Periods)]
	for eligible < min(rankAssets, len(m.Assets)) {
		least--
		eligible += byCount[least]
	}
	var all []int
	for i, a := range m.Assets {
		if a.Count >= least {
			all = append(all, i)
		}
	}
	chosen := make([]int, min(rankAssets, len(all)))
	for c := range chosen {
		chosen[c] = all[c*len(all)/len(chosen)]
	}
	return chosen
}
