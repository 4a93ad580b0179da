package dapm

import (
	"fmt"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/apm/apm/engine"
	"github.com/apm/apm/engine/internal/infer"
	"github.com/apm/apm/engine/internal/prepare"
	"github.com/apm/apm/engine/internal/work"
)

// pools reports whether the correction may be scaled back, and rolling betas solve the sum of their periods' equations.
func (s *sample) pools() bool {
	return s.correcting && (s.opts.Correction == engine.LeaveOut || s.opts.Weights != engine.EqualWeights)
}

// takeOutNoise returns a copy whose weights sum to the totals, with as much of the correction as leaves the equations
// of the periods that are kept clear of singular. B'e has all of it, since the standard errors need that.
func (m *model) takeOutNoise(raw *sums, totals, keep []float64) (*sums, error) {
	w := work.New(m.run.Backend)
	corrected := m.cloneSums(raw)
	if corrected.variances != nil { // which only rolling betas have
		m.source.(*windows).addSharedNoise(w, corrected)
	}
	corrected.rescale(totals)

	corrected.share = 1
	if m.pools() {
		share, err := m.safeShare(w, corrected, keep)
		if err != nil {
			return nil, err
		}
		corrected.share = share
	}
	addScaled(corrected.betaBeta, -corrected.share, corrected.noise)
	addScaled(corrected.betaY, -corrected.share, corrected.noiseY)
	addScaled(corrected.betaOther, -1, corrected.noiseOther)
	return corrected, nil
}

// safeShare returns how much of the noise Σ F̃F̃' ⊗ N_t can be taken from the normal equations Σ F̃F̃' ⊗ B'B.
func (m *model) safeShare(w *work.Scratch, total *sums, keep []float64) (float64, error) {
	order := m.pricingRows() * m.numRisks()
	forecasters := w.Squares(m.keptForecasters(w, keep))
	normal := mat.NewDense(order, order, nil)
	w.Check(w.Backend.KronSum(normal, forecasters, total.betaBeta))
	noise := mat.NewDense(order, order, nil)
	w.Check(w.Backend.KronSum(noise, forecasters, total.noise))
	if w.Err != nil {
		return 0, w.Err
	}
	share, err := infer.ScaleBack(w, normal, noise, total.tally.assets)
	if err != nil {
		return 0, m.notIdentified(err)
	}
	return share, nil
}

// rescale makes each period's weights sum to its total. The counts stay as they are.
func (s *sums) rescale(totals []float64) {
	count := slices.Clone(s.count)
	scale := make([]float64, len(totals))
	for t, mass := range s.mass {
		if count[t] > 0 {
			scale[t] = totals[t] / mass
		}
	}
	for row := range s.all.RawMatrix().Rows {
		floats.Mul(s.all.RawRowView(row), scale)
	}
	copy(s.count, count)
}

// noiseShare returns the part of the squared betas on one risk that is noise, over the periods that are kept.
func (s *sums) noiseShare(risk int, keep []float64) float64 {
	noise := floats.Dot(element(s.noise, risk, risk), keep)
	left := floats.Dot(element(s.betaBeta, risk, risk), keep)
	uncorrected := s.share*noise + left
	return min(noise/uncorrected, 1)
}

// reportUse counts what was used in the periods that are kept, and warns of betas that are mostly noise.
func (s *sample) reportUse(fit *Fit, total *sums, keep []float64) {
	const mostlyNoise = 0.8
	fit.Use.Assets = total.tally.assets
	fit.Use.Observations = int(floats.Dot(total.count, keep))
	fit.Use.SingularWindows = total.tally.singular
	fit.Use.NoSize = total.tally.unsized

	fit.warn(prepare.UnsizedWarnings(total.tally.unsized)...)
	if total.tally.singular > 0 {
		fit.warn(fmt.Sprintf("%d returns are left out: the regressors around them are collinear, so they have no beta",
			total.tally.singular))
	}
	for risk, name := range s.opts.Risk {
		if share := total.noiseShare(risk, keep); share > mostlyNoise {
			fit.warn(fmt.Sprintf("noise is %.0f%% of the squared betas on %s, so its price is weakly identified",
				100*share, name))
		}
	}
	if fit.BiasCorrected {
		fit.CorrectionShare = total.share
		fit.warn(infer.ScaledBack(s.title(), total.share)...)
	}
}
