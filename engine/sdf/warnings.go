package sdf

import (
	"fmt"
	"math"
	"slices"
	"strings"

	"gonum.org/v1/gonum/mat"

	"github.com/apm/apm/engine/internal/prepare"
)

const (
	// fewAssets is a cross-section too small for asymptotics in N.
	fewAssets = 100
	// weakRatio is the multiple of a factor's own sampling error above which a coefficient is weakly identified.
	weakRatio = 5
)

// leastAssets is the number of stocks that a block needs: more than each has parameters.
func leastAssets(factors int) int { return factors + 2 }

func (f *fitter) checkAssets(factors int) error {
	if needed := leastAssets(factors); f.fewest.Assets < needed {
		return &TooFewAssetsError{Block: f.fewest, Needed: needed}
	}
	return nil
}

func (m *Moments) sampleWarnings(d *design) []string {
	var warnings []string
	if len(m.leftOut) > 0 {
		warnings = append(warnings, fmt.Sprintf("the last %s left out, %s: too few for a block of %d",
			prepare.Plural(len(m.leftOut), "period is", "periods are"), prepare.Span(m.leftOut), m.length))
	}
	if smallest := m.fewest(); smallest.Assets < fewAssets {
		warnings = append(warnings, fmt.Sprintf(
			"the block from %v to %v has only %d stocks, and the estimator relies on a large cross-section",
			smallest.From, smallest.To, smallest.Assets))
	}
	if d.method != Unbalanced && m.assetsUsed < m.assets {
		warnings = append(warnings, fmt.Sprintf(
			"the %v method uses only the %d of %d stocks that have every return, which selects survivors",
			d.method, m.assetsUsed, m.assets))
	}
	if d.rateSign != 0 {
		warnings = append(warnings, prepare.CheckRiskFree(d.riskFree, d.rate, m.periods[0].Frequency())...)
	}
	return slices.Concat(warnings, m.weightWarnings(), m.extremes.Warnings())
}

// whyNoErrors returns "" if the covariance gives standard errors.
func (m *model) whyNoErrors(blocks int, delta []float64, covariance *mat.SymDense) string {
	if m.method == Balanced && m.length <= len(m.rows) {
		return "there are no standard errors: the SDF has a coefficient for each period"
	}
	if blocks == 1 && len(m.blocks) > 1 {
		return "a sample shorter than two blocks gives no standard errors: use a longer one or shorter blocks"
	}
	if blocks == 1 {
		return "one block gives no standard errors: use a longer sample or shorter blocks"
	}
	const rounding = 1e-12 // a standard error, as a share of its estimate
	for i, x := range delta {
		if se := math.Sqrt(covariance.At(i, i)); !(se > rounding*math.Abs(x)) || math.IsInf(se, 0) {
			return "there are no standard errors: they come from the differences between blocks, " +
				"and these blocks are all alike"
		}
	}
	return ""
}

// checkPrecision compares each standard error with √(Σ⁻¹ⱼⱼ/T), which is what
// not knowing the factor's mean alone would cause. One far above that comes
// from a nearly singular D: the stocks' betas do not pin the coefficient down.
func (m *model) checkPrecision(fit *Fit, inverse *mat.Dense) []string {
	var weak []string
	worst := 0.0
	for j := 1; j < len(m.scale); j++ {
		c := fit.Coefficients[j-m.first()]
		ownError := m.scale[j] * math.Sqrt(inverse.At(j, j)/float64(len(m.shift)))
		if ratio := c.SE / ownError; ratio > weakRatio {
			weak = append(weak, c.Name)
			worst = max(worst, ratio)
		}
	}
	if len(weak) == 0 {
		return nil
	}
	warning := fmt.Sprintf("model %s is weakly identified: "+
		"the standard error of %s is up to %.0f times what the factors' own sampling error implies",
		strings.Join(m.factors, ","), strings.Join(weak, ", "), worst)
	if m.gross {
		warning += "; gross returns identify the SDF only through the spread of betas, so prefer excess returns"
	}
	return []string{warning}
}
