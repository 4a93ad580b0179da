package likelihood

import (
	"fmt"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/apm/apm/blas"
	"github.com/apm/apm/engine"
	"github.com/apm/apm/engine/internal/work"
)

// Linearised returns linearised ML, which is one scoring step from OLS (Corollaries 1 and 2). It takes the pricing
// errors to be uncorrelated, and its time and memory are linear in the number of assets.
func (r *Regressions) Linearised() (*Fit, error) {
	pilot, err := r.pilot()
	if err != nil {
		return nil, err
	}
	step, err := r.newScoringStep(pilot)
	if err != nil {
		return nil, err
	}
	estimate, psiChange := r.takeStep(pilot, step)
	if r.logReturns {
		if err := r.stepVariances(estimate, pilot.betas, step); err != nil {
			return nil, err
		}
	}
	precisions, err := r.precisions(estimate)
	if err != nil {
		return nil, err
	}
	in, err := r.newInformation(estimate, precisions)
	if err != nil {
		return nil, err
	}
	return r.newFit(estimate, psiChange, r.w.ScaleColumns(estimate.betas, precisions), in)
}

// A scoringStep is the inverse of the information times the score.
type scoringStep struct {
	// shared has the changes in the parameters that all assets share, in the table of information.cells.
	shared *mat.Dense
	// own is S⁻¹ times what those leave of each asset's gaps, which goes to its own parameters.
	own *mat.Dense
	// squaredMeans are those of the pilot's pricing errors, which its σ² leaves out.
	squaredMeans []float64
}

// newScoringStep returns that at the pilot, where the score is that of the gaps alone, and of σ².
func (r *Regressions) newScoringStep(pilot *point) (scoringStep, error) {
	w := r.w
	precisions, err := r.precisions(pilot)
	if err != nil {
		return scoringStep{}, err
	}
	in, err := r.newInformation(pilot, precisions)
	if err != nil {
		return scoringStep{}, err
	}
	gaps := r.gaps(pilot)
	meanErrors := gaps.RawRowView(0)
	squaredMeans := make([]float64, len(meanErrors))
	floats.MulTo(squaredMeans, meanErrors, meanErrors)
	if r.logReturns {
		floats.AddScaled(meanErrors, 0.5, squaredMeans) // their part of the Jensen term
	}

	// The score is Σ (σ²S)⁻¹ g x', over the assets with their gaps g and features x.
	weightedGaps := w.ScaleColumns(gaps, precisions)
	w.SolveBatch(weightedGaps, in.spreads)
	table := w.Mul(weightedGaps, in.features.T())
	score := work.Elements(table.RawMatrix().Data, in.cells)

	featureCount, _ := in.features.Dims()
	shared := mat.NewDense(r.lags, featureCount, nil)
	for parameter, change := range work.Apply(in.inverse, score) {
		shared.RawMatrix().Data[in.cells[parameter]] = change
	}
	gaps.Sub(gaps, w.Mul(shared, in.features))
	w.SolveBatch(gaps, in.spreads)
	return scoringStep{shared: shared, own: gaps, squaredMeans: squaredMeans}, w.Err
}

// takeStep returns the pilot with its betas and prices moved, and the change in Ψ on the basis.
func (r *Regressions) takeStep(pilot *point, step scoringStep) (next *point, psiChange *mat.Dense) {
	w := r.w
	next = &point{
		betas:     w.Mul(pilot.prices, step.own),
		prices:    mat.DenseCopyOf(pilot.prices),
		variances: slices.Clone(pilot.variances),
		shockRoot: pilot.shockRoot,
	}
	next.betas.Add(pilot.betas, next.betas)

	// A change in Λ - Ψ goes to Λ on the forecasters, and to Ψ on the other lags.
	psiChange = mat.NewDense(r.risks, r.lags, nil)
	for risk := range r.risks {
		for lag := range r.lags {
			change := step.shared.At(lag, risk)
			if lag < r.forecasters {
				next.prices.Set(risk, lag, next.prices.At(risk, lag)+change)
			} else {
				psiChange.Set(risk, lag, -change)
			}
		}
	}
	return next, psiChange
}

// stepVariances finishes the step for log returns, where the Jensen term ties β, σ² and Σv to the mean return.
func (r *Regressions) stepVariances(dst *point, pilotBetas *mat.Dense, step scoringStep) error {
	w := r.w
	meanGaps := step.own.RawRowView(0)
	dst.betas.Sub(dst.betas, w.ScaleColumns(pilotBetas, meanGaps))
	for i, gap := range meanGaps {
		dst.variances[i] += step.squaredMeans[i] - dst.variances[i]*gap
	}
	// Σv = I + dΣv, with the scaling of halfSquares undone.
	changes := step.shared.RawRowView(0)[r.risks:]
	shockVariance := work.Build(r.risks, r.risks, func(a, b int) float64 {
		change := changes[blas.Packed(a, b)]
		if a == b {
			return 1 + change*math.Sqrt2
		}
		return change
	})
	err := dst.rescale(w, shockVariance)
	if err != nil || !(slices.Min(dst.variances) > 0) {
		return fmt.Errorf("%w: the step of linearised ML makes a variance negative, "+
			"as when the model is far from the data; use feasible GLS", engine.ErrNotIdentified)
	}
	return nil
}
