package dapm

import (
	"context"
	"fmt"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/apm/apm/blas"
	"github.com/apm/apm/engine"
	"github.com/apm/apm/engine/internal/infer"
	"github.com/apm/apm/engine/internal/prepare"
	"github.com/apm/apm/engine/internal/work"
)

// A solver finds the prices of risk, and their covariance, from the sums over assets.
type solver func(raw *sums) (solution, error)

// A solution has the corrected sums, and the periods that it kept.
type solution struct {
	*estimate
	system *system
	total  corrected
	keep   []float64
}

// solveAssets is the pass over the assets, from the periods first up to end, and all that follows from its sums.
func (m *model) solveAssets(ctx context.Context, fit *Fit, source betaSource, first, end int, solve solver) (solution, error) {
	raw, err := m.sumAssets(ctx, source, first, end)
	if err != nil {
		return solution{}, err
	}
	s, err := solve(raw)
	if err != nil {
		return s, err
	}
	m.prices = s.estimate
	s.total.report(fit, s.keep)
	m.weighSuspects(fit, source, raw, solve)
	return s, nil
}

// corrected is the sums with a share of the noise taken out of B'B and B'R.
type corrected struct {
	*sums
	share float64
}

// pools reports whether the correction may be scaled back, and rolling betas solve the sum of their periods' equations.
func (s *sample) pools() bool {
	return s.correct && (s.Correction == engine.LeaveOut || s.Weights != engine.EqualWeights)
}

// rescale makes each period's weights sum to its total.
func (s *sums) rescale(totals []float64) {
	scale, count := make([]float64, len(totals)), slices.Clone(s.count)
	for t, mass := range s.mass {
		if count[t] > 0 {
			scale[t] = totals[t] / mass
		}
	}
	for i := range s.all.RawMatrix().Rows {
		floats.Mul(s.all.RawRowView(i), scale)
	}
	copy(s.count, count)
}

// takeOutNoise returns a copy whose weights sum to the totals, with as much of the correction as leaves the equations
// of the periods that are kept clear of singular. B'e has all of it, since the standard errors need that.
func (m *model) takeOutNoise(raw *sums, totals, keep []float64) (corrected, error) {
	c := corrected{m.clone(raw), 1}
	w := work.New(m.run.Backend)
	if c.variances != nil {
		m.betas.(*windows).addSharedNoise(w, c.sums)
	}
	c.rescale(totals)
	if m.pools() {
		order := m.pricingRows() * len(m.risk)
		forecasters := w.Squares(w.ScaleColumns(w.Rows(m.states.lags, 0, m.pricingRows()), keep))
		normal, noise := w.Matrix(order, order), w.Matrix(order, order)
		w.Check(w.Backend.KronSum(normal, forecasters, c.betaBeta))
		w.Check(w.Backend.KronSum(noise, forecasters, c.noise))
		if w.Err != nil {
			return c, w.Err
		}
		var err error
		if c.share, err = infer.ScaleBack(w, normal, noise, raw.assets); err != nil {
			return c, m.notIdentified(err)
		}
	}
	subtract(c.betaBeta, c.share, c.noise)
	subtract(c.betaY, c.share, c.noiseY)
	subtract(c.betaOther, 1, c.noiseOther)
	return c, nil
}

func subtract(from *mat.Dense, share float64, m *mat.Dense) {
	for i := range m.RawMatrix().Rows {
		floats.AddScaled(from.RawRowView(i), -share, m.RawRowView(i))
	}
}

// report counts what was used in the periods that are kept, and warns of betas that are mostly noise.
func (c corrected) report(fit *Fit, keep []float64) {
	fit.Use.Assets, fit.Use.SingularWindows, fit.Use.Observations = c.assets, c.singular, int(floats.Dot(c.count, keep))
	fit.Use.NoSize = c.unsized
	fit.Warnings = append(fit.Warnings, prepare.UnsizedWarnings(c.unsized)...)
	if c.singular > 0 {
		fit.Warnings = append(fit.Warnings,
			fmt.Sprintf("%d returns are left out: the regressors around them are collinear, so they have no beta", c.singular))
	}
	for k, name := range fit.Risk {
		noise := floats.Dot(c.noise.RawRowView(blas.Packed(k, k)), keep)
		squares := c.share*noise + floats.Dot(c.betaBeta.RawRowView(blas.Packed(k, k)), keep)
		if share := min(noise/squares, 1); share > 0.8 {
			fit.Warnings = append(fit.Warnings,
				fmt.Sprintf("noise is %.0f%% of the squared betas on %s, so its price is weakly identified", 100*share, name))
		}
	}
	if fit.BiasCorrected {
		fit.CorrectionShare = c.share
		fit.Warnings = append(fit.Warnings, infer.ScaledBack(fit.model.title(), c.share)...)
	}
}
