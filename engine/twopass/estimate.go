package twopass

import (
	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/apm/apm/engine"
	"github.com/apm/apm/engine/internal/infer"
	"github.com/apm/apm/engine/internal/work"
)

// An estimate is one method's result, for the whitened factors. What a method lacks is nil.
type estimate struct {
	gamma  []float64
	series *mat.Dense // Γ_t
	kept   []float64  // 1 for each period that was used
	r2     float64

	shanken      *mat.Dense // the covariance given the factors
	misspecified *mat.Dense // the same, if there are pricing errors
	scores       *mat.Dense // each period's effect through the residuals
	optimal      *mat.Dense // efficient GMM's whole covariance
	statistic    float64    // its J

	isWhole bool // the scores have the effects through the factors too

	assets []fitted
	// firstPass sets theta to an asset's mean return at f̃ = 0, and its betas.
	firstPass func(theta []float64, asset int)

	corrected bool    // for noisy betas
	share     float64 // how much of the correction was made
	truncated bool    // GLS took the place of ML

	// Only the pooled equations have these three.
	weights     engine.Weights
	uncorrected []float64 // Γ with none of the correction
	// withoutSuspects returns Γ without the largest returns, or nil.
	withoutSuspects func() []float64

	use      Use
	warnings []string
}

// takeWhole gives an estimate each period's whole effect, in place of the errors of a second pass.
func (e *estimate) takeWhole(scores *mat.Dense) {
	e.shanken = nil
	e.scores, e.isWhole = scores, true
}

// fitted is how an asset is priced.
type fitted struct {
	count int     // its returns in the cross-sections
	mean  float64 // of those
	err   float64 // what the model leaves of that mean
}

// embed returns the identity, with a matrix in the place of the premia.
func (m *model) embed(block *mat.Dense) *mat.Dense {
	whole := work.Identity(len(m.names))
	m.w.View(whole, m.first, m.first, m.k, m.k).Copy(block)
	return whole
}

// keptMeans returns the mean of f̃ in the periods that are kept.
func (m *model) keptMeans(kept []float64) []float64 {
	means := work.Apply(m.w.Rows(m.z, 1, m.k), kept)
	floats.Scale(1/floats.Sum(kept), means)
	return means
}

// factorScores returns each period's effect on Γ through the factors. Their mean adds Σf* of
// equation 10. With univariate betas, the error in their covariance matters too.
func (m *model) factorScores(gamma, kept []float64) *mat.Dense {
	w := m.w
	scores := w.ZeroMatrix(len(gamma), len(kept))
	own := w.Rows(scores, m.first, m.k)
	if m.UnivariateBetas {
		own.Copy(m.covarianceScores(gamma))
	}
	used := floats.Sum(kept)
	for j, mean := range m.keptMeans(kept) {
		row := own.RawRowView(j)
		for t, x := range m.z.RawRowView(1 + j) {
			row[t] += kept[t] * (x - mean) / used
		}
	}
	return scores
}

// covarianceScores returns each period's effect, through Σf, on the premia of univariate betas. In the factors' units
// those are diag(Σf) Σf⁻¹γ, so a period moves each by its factor's own square, and all of them through Σf⁻¹.
func (m *model) covarianceScores(gamma []float64) *mat.Dense {
	w := m.w
	n := float64(len(m.Periods))
	white := w.Rows(m.z, 1, m.k)
	centred := w.Mul(m.root, white)     // f - f̄
	rescaled := w.Mul(m.toUnits, white) // diag(Σf) Σf⁻¹ (f - f̄)
	discount := m.discount(gamma)
	effects := centred // which take its place
	for j, premium := range work.Apply(m.toUnits, m.premia(gamma)) {
		variance := floats.Dot(m.root.RawRowView(j), m.root.RawRowView(j))
		slope := premium / variance
		for t, x := range centred.RawRowView(j) {
			throughOwn := slope * x * x
			throughInverse := rescaled.At(j, t) * (discount[t] - 1)
			effects.Set(j, t, (throughOwn+throughInverse)/n)
		}
	}
	return w.Mul(m.fromUnits, effects)
}

// covariances returns each kind that the estimate has, in the factors' units.
func (m *model) covariances(e *estimate, lags int) map[string]*mat.Dense {
	w := m.w
	units := m.embed(m.toUnits)
	factors := m.factorScores(e.gamma, e.kept)
	ofFactors := w.Mul(factors, factors.T())
	// withFactors completes a covariance that takes the factors as given (equation 10).
	withFactors := func(given *mat.Dense) *mat.Dense {
		total := w.Matrix(given.Dims())
		total.Add(given, ofFactors)
		return w.Sandwich(units, total)
	}

	all := map[string]*mat.Dense{}
	if e.shanken != nil {
		all[Shanken] = withFactors(e.shanken)
	}
	if e.misspecified != nil {
		all[Misspecified] = withFactors(e.misspecified)
	}
	if e.optimal != nil {
		all[GMM] = w.Sandwich(units, e.optimal)
	}
	scores := e.scores
	if !e.isWhole {
		scores = factors
		scores.Add(factors, e.scores)
	} else if e.optimal == nil {
		all[Misspecified] = w.Sandwich(units, infer.NeweyWest(w, scores, 0))
	}
	all[NeweyWest] = w.Sandwich(units, infer.NeweyWest(w, scores, lags))
	return all
}
