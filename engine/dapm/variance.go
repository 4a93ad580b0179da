package dapm

import (
	"fmt"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"
	"gonum.org/v1/gonum/stat"

	"github.com/apm/apm/blas"
	"github.com/apm/apm/engine"
	"github.com/apm/apm/engine/internal/work"
)

// shockWeights returns the weight of one risk's shock in a system's right-hand side, period by period.
type shockWeights func(risk int) *mat.Dense

// estimate adds the mean prices and the covariance (Theorems 1 to 4):
//
//	Var θ = Σ_t scores_t scores_t' + Σ_t L_t Σv,t L_t'
//
// The first term is from the pricing errors, whose effects on the right-hand side are errorScores. L_t is the effect
// of the states' innovations v_t: on Λ through the shocks, and on λ̄ through the forecasters' mean.
func (s *system) estimate(errorScores *mat.Dense, ofShock shockWeights) (*estimate, error) {
	w := s.w
	k := s.numRisks()
	means := s.forecasterMeans()
	size := len(means) * k // of vec Λ

	// effect takes a change in the right-hand side to that in θ.
	order, _ := s.inverse.Dims()
	effect := mat.NewDense(size+k, order, nil)
	identity := work.Identity(k)
	for j := range order {
		effect.SetCol(j, withMeanPrices(w, s.inverse.RawRowView(j), means, identity))
	}
	ofStates, err := s.stateCovariance(effect, ofShock)
	if err != nil {
		return nil, err
	}
	scores := w.Mul(effect, errorScores)
	covariance := w.Mul(scores, scores.T())
	covariance.Add(covariance, ofStates)
	if !isFinite(mat.Norm(covariance, 1)) {
		return nil, s.notIdentified(blas.ErrNotFinite)
	}

	var toMean mat.Dense
	toMean.Kronecker(w.Row(means), identity)
	return &estimate{
		theta:      withMeanPrices(w, s.prices.RawMatrix().Data, means, identity),
		covariance: covariance,
		scores:     scores,
		toTheta:    work.Stack(work.Identity(size), &toMean),
		ofStates:   ofStates,
		kinds:      map[string]*mat.Dense{Robust: covariance},
	}, w.Err
}

// forecasterMeans returns F̄, the mean of (1, F_t) over the periods of returns.
func (s *sample) forecasterMeans() []float64 {
	means := []float64{1}
	for j := range s.opts.Forecast {
		values := mat.Col(nil, j, s.stateValues)
		means = append(means, stat.Mean(values[1:], nil))
	}
	return means
}

// withMeanPrices maps vec Λ to θ: it drops the slopes that Appendix C adds, and appends (F̄' ⊗ I) vec Λ.
func withMeanPrices(w *work.Scratch, vec, means []float64, identity *mat.Dense) []float64 {
	k, _ := identity.Dims()
	size := len(means) * k
	vec = vec[:size:size]
	prices := mat.NewDense(len(means), k, vec)
	meanPrices := w.Matrix(1, k)
	w.Check(w.Backend.KronApply(meanPrices, identity, w.Row(means), prices))
	return append(vec, meanPrices.RawRowView(0)...)
}

// stateCovariance returns Σ_t L_t Σv,t L_t', given the map from the right-hand side to θ.
func (s *system) stateCovariance(effect *mat.Dense, ofShock shockWeights) (*mat.Dense, error) {
	w := s.w
	rows, _ := effect.Dims()
	n := s.numPeriods()

	// Each state has its column of L_t, over time.
	loadings := make([]*mat.Dense, len(s.stateNames))
	for state := range loadings {
		loadings[state] = mat.NewDense(rows, n, nil)
	}
	for risk, state := range s.riskStates {
		loadings[state] = w.Mul(effect, ofShock(risk))
	}
	if len(s.opts.Forecast) > 0 {
		if err := s.addMeanLoadings(loadings); err != nil {
			return nil, err
		}
	}

	variances := s.dynamics.innovationVariances(w)
	covariance := mat.NewDense(rows, rows, nil)
	for a, left := range loadings {
		weighted := mat.NewDense(rows, n, nil) // column a of L_t Σv,t
		for b, right := range loadings {
			for row := range rows {
				w.AddProducts(weighted.RawRowView(row), right.RawRowView(row), element(variances, a, b))
			}
		}
		covariance.Add(covariance, w.Mul(left, weighted.T()))
	}
	return covariance, nil
}

// addMeanLoadings adds Λ₁(I - Φ)⁻¹/T, the effect of an innovation on λ̄ (Theorem 2).
// Φ is the constant VAR's also with kernel betas: local estimates understate persistence.
func (s *system) addMeanLoadings(loadings []*mat.Dense) error {
	k, states := s.numRisks(), len(s.stateNames)
	// Solve (I - Φ')X = Λ₁' in units of each state's spread, so that the test for singularity ignores scale.
	spreads := make([]float64, states)
	for state := range spreads {
		spreads[state] = s.dynamics.spread(state)
	}
	phi := slopes(s.dynamics.psi)
	reversion := work.Build(states, states, func(a, b int) float64 {
		return work.Indicator(a == b) - phi.At(b, a)*spreads[a]/spreads[b]
	})
	priceSlopes := mat.NewDense(states, k, nil) // zero for the states that do not forecast
	for state := range s.opts.Forecast {
		floats.ScaleTo(priceSlopes.RawRowView(state), spreads[state], s.prices.RawRowView(1+state))
	}
	longRun := mat.NewDense(states, k, nil)
	if err := s.w.Backend.Solve(longRun, reversion, priceSlopes); err != nil {
		return fmt.Errorf("%w: the states have a unit root, and so no mean; remove any trend (%w)",
			engine.ErrNotIdentified, err)
	}

	firstMean := s.forecastRows() * k // the place of λ̄ in θ
	for state, loading := range loadings {
		for risk := range k {
			onMean := longRun.At(state, risk) / spreads[state] / float64(s.numPeriods())
			floats.AddConst(onMean, loading.RawRowView(firstMean+risk))
		}
	}
	return nil
}

// errorScores returns each period's effect on the right-hand side through the pricing errors:
//
//	(F̃_t - E[F̃λ'] Σu⁻¹ û_t) ⊗ B_t'ê_t
//
// The second term is their effect on the betas. The outer product of these
// scores is the robust term of Theorems 1 and 3, with no N x N matrix. Means are local, at the given bandwidth.
func (s *system) errorScores(betaResiduals *mat.Dense, bandwidth float64) *mat.Dense {
	w := s.w
	k := s.numRisks()
	shocks := s.dynamics.shocks
	shockVariances := localMeans(w, w.Squares(shocks), bandwidth)
	standardised := mat.DenseCopyOf(shocks) // Σu⁻¹û
	w.SolveBatch(standardised, shockVariances)

	moments := localMeans(w, w.KronColumns(s.forecasters, s.fitted()), bandwidth) // E[F̃λ'], by rows
	loadings := mat.DenseCopyOf(s.forecasters)
	for j := range s.pricingRows() {
		throughBetas := w.Dots(w.Rows(moments, j*k, k), standardised)
		floats.Sub(loadings.RawRowView(j), throughBetas)
	}
	return w.KronColumns(loadings, betaResiduals)
}

// direct is the shockWeights of an estimated shock: F̃_t ⊗ S_t[:,risk].
func (s *system) direct(risk int) *mat.Dense {
	column := mat.NewDense(s.numRisks(), s.numPeriods(), nil)
	for row := range s.numRisks() {
		column.SetRow(row, element(s.weights, row, risk))
	}
	return s.w.KronColumns(s.forecasters, column)
}

// throughVAR is the shockWeights for a right-hand side that holds u - û. That difference is the VAR's own smoother
// applied to u, so this is exact at any bandwidth. In the limit it is the same as direct, as in Theorem 3.
func (s *system) throughVAR(risk int) *mat.Dense {
	eq := s.dynamics.equations[s.riskStates[risk]]
	weights := s.direct(risk)
	rows, n := weights.Dims()
	smoother := newSmoother(s.w, eq.bandwidth, n)

	// Period s gets Σ_t weight_t w(t-s) gain_t' X̃_s.
	w := work.New(s.run.Backend)
	loadings := mat.NewDense(rows, n, nil)
	for row := range rows {
		w.Reset()
		weightedGains := w.ScaleColumns(eq.gain, weights.RawRowView(row))
		smoothed := smoother.sums(w, weightedGains)
		loadings.SetRow(row, w.Dots(smoothed, s.dynamics.centred))
	}
	s.w.Check(w.Err)
	return loadings
}
