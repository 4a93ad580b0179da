package twopass

import (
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
	if err != nil {
		return err
	}
	df := len(b.Assets) - len(b.names) + 1
	test := b.hotelling(TestRank, max(values[0], 0), df)
	b.judgeRank(d, test, mat.Col(nil, 0, vectors))
	return nil
}

// judgeRank keeps the test, and warns unless it rejects. The betas on the factor v'f̃ are those in doubt.
func (m *model) judgeRank(d *diagnosis, test engine.Test, v []float64) {
	const (
		level        = 0.05
		nearGreatest = 0.7 // the share of the greatest correlation above which a factor is named
	)
	d.add(test)
	if !(test.P > level) {
		return
	}
	// The premia are not determined along Lv. Name the factors that move most with it.
	correlations := work.Apply(m.root, v)
	for j := range correlations {
		correlations[j] = math.Abs(correlations[j]) / floats.Norm(m.root.RawRowView(j), 2)
	}
	var suspects []string
	for j, name := range m.factors {
		if correlations[j] > nearGreatest*slices.Max(correlations) {
			suspects = append(suspects, name)
		}
	}
	d.warnings = append(d.warnings, fmt.Sprintf("%s may have a useless factor: "+
		"the rank test (p = %.2f) cannot tell the betas on %s from noise around the other regressors, "+
		"so the premia and their standard errors cannot be trusted",
		m.title(), test.P, strings.Join(suspects, " and ")))
}

// rankAssets is the most that the robust test uses. If their betas have full rank, so have all.
const rankAssets = 256

// robustRankTest is ours, for panels with no Σ⁻¹. It compares the betas' least spread with what their noise
// alone would give. That is a sum of correlated squares, so its mean and variance are matched to a chi-squared.
func (m *model) robustRankTest(ctx context.Context, d *diagnosis) error {
	s := m.newRankSample()
	least, v, err := s.leastSpread()
	if err != nil {
		d.leaveOut(TestRank)
		return ctx.Err()
	}
	effects, err := s.betaEffects(ctx, v)
	if err != nil {
		return err
	}
	s.removeKnown(effects)
	m.judgeRank(d, matchChiSquared(m.w, least, effects), v)
	return m.failure(ctx)
}

// A rankSample is the assets of the robust test. Each is scaled so that its betas have the same total noise.
// One with no noise, or no betas, has a scale of zero.
type rankSample struct {
	*model
	chosen []int
	own    regressions
	scales []float64
	x      *mat.Dense // the scaled regressors, a row for each asset
	noise  *mat.Dense // the sum of the scaled betas' covariances
}

func (m *model) newRankSample() *rankSample {
	w := m.w
	chosen := m.longestLives()
	s := &rankSample{
		model:  m,
		chosen: chosen,
		own:    m.regressSome(w, chosen),
		scales: make([]float64, len(chosen)),
		x:      w.ZeroMatrix(len(chosen), m.steady),
		noise:  w.ZeroMatrix(m.k, m.k),
	}
	size := 1 + m.k
	covariance := w.Matrix(m.k, m.k) // of an asset's betas, over its residual variance
	for c, i := range chosen {
		r, _ := s.own.at(c)
		if !(r.variance > 0) {
			continue
		}
		covariance.Copy(w.Wrap(r.inverse[size+1:], m.k, m.k, size))
		trace := covariance.Trace()
		floats.Scale(1/trace, covariance.RawMatrix().Data)
		s.noise.Add(s.noise, covariance)

		s.scales[c] = 1 / math.Sqrt(r.variance*trace)
		m.regressors(s.x.RawRowView(c), i, r.theta[1:])
		floats.Scale(s.scales[c], s.x.RawRowView(c))
	}
	return s
}

// leastSpread returns the direction v in which the betas vary least for their noise,
// and their sum of squares along it. The known regressors are partialled out.
func (s *rankSample) leastSpread() (squares float64, v []float64, err error) {
	estimated, known := s.split()
	spread, _, err := s.partial(s.w.Mul(s.x.T(), s.x), estimated[1:], known)
	if err != nil {
		return 0, nil, err
	}
	_, v, err = s.w.SmallestEigen(spread, s.noise)
	if err != nil {
		return 0, nil, err
	}
	return floats.Dot(v, work.Apply(spread, v)), v, nil
}

// removeKnown partials the known regressors out of each column of dst.
func (s *rankSample) removeKnown(dst *mat.Dense) {
	_, known := s.split()
	if len(known) == 0 {
		return
	}
	w := s.w
	x := work.Pick(s.x, work.Count(len(s.chosen)), known)
	slopes, _ := w.Solve(w.Mul(x.T(), x), w.Mul(x.T(), dst)) // as in leastSpread, which succeeded
	for c := range s.chosen {
		for j, value := range x.RawRowView(c) {
			floats.AddScaled(dst.RawRowView(c), -value, slopes.RawRowView(j))
		}
	}
}

// betaEffects returns each period's effect on each asset's scaled beta along v.
func (s *rankSample) betaEffects(ctx context.Context, v []float64) (*mat.Dense, error) {
	const leastSlack = 1e-3 // the floor under 1 - h
	n := len(s.Periods)
	size := 1 + s.k
	effects := mat.NewDense(len(s.chosen), n, bigmem.Floats(len(s.chosen)*n))
	err := s.run.Silent().Each(ctx, len(s.chosen), func(w *work.Scratch, c int) error {
		w.Reset()
		i := s.chosen[c]
		a := s.Assets[i]
		r, _ := s.own.at(c)
		residuals := w.Zeros(a.End - a.Start)
		s.Fill(residuals, i, a.Start)
		s.subtractFit(w, residuals, i, r.theta)

		z := w.View(s.z, 0, a.Start, size, a.End-a.Start)
		gains := w.Mul(w.Wrap(r.inverse, size, size, size), z) // Mz
		along := w.Mul(w.Row(v), w.Rows(gains, 1, s.k)).RawRowView(0)
		// The periods that move a beta most are those whose residuals it shrinks most.
		leverages := w.Dots(z, gains)
		row := effects.RawRowView(c)[a.Start:]
		for t, gain := range along {
			row[t] = s.scales[c] * gain * residuals[t] / math.Sqrt(max(1-leverages[t], leastSlack))
		}
		return nil
	})
	return effects, err
}

// matchChiSquared tests a sum of squares whose terms are the row sums of effects,
// taking the periods to be uncorrelated.
func matchChiSquared(w *work.Scratch, sum float64, effects *mat.Dense) engine.Test {
	// The variance has the products of two different periods only.
	byPeriod := w.Dots(effects, effects)
	covariance := w.Mul(effects, effects.T()).RawMatrix().Data
	mean := floats.Sum(byPeriod)
	variance := 2 * (floats.Dot(covariance, covariance) - floats.Dot(byPeriod, byPeriod))

	// A multiple of χ²(df) has that mean and variance at df = 2 mean²/variance.
	df := math.Floor(2 * mean * mean / variance)
	if !(df >= 1) {
		df = 1
	}
	df = min(df, float64(effects.RawMatrix().Rows))
	return infer.ChiSquared(TestRank, sum*df/mean, int(df))
}

// longestLives returns up to rankAssets assets.
// Among equals it takes them from all over the panel, which may be sorted.
func (m *model) longestLives() []int {
	byCount := make([]int, len(m.Periods)+1)
	for _, a := range m.Assets {
		byCount[a.Count]++
	}
	least := len(m.Periods)
	eligible := byCount[least]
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
