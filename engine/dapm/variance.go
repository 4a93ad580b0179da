package dapm

import (
	"fmt"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"
	"gonum.org/v1/gonum/stat"

	"github.com/apm/apm/blas"
	"github.com/apm/apm/engine"
	"github.com/apm/apm/engine/internal/infer"
	"github.com/apm/apm/engine/internal/work"
)

// An estimate is θ = (vec Λ, λ̄) with its covariance.
type estimate struct {
	theta      []float64
	covariance *mat.Dense
	// scores are each period's effect on θ through the pricing errors.
	scores *mat.Dense
	// withMean maps vec Λ to θ, and ofStates is the part of the covariance that the VAR causes.
	withMean, ofStates *mat.Dense
	// kinds has the covariance by each set of assumptions.
	kinds map[string]*mat.Dense
}

// add gives θ another kind of covariance, from what the pricing errors cause in vec Λ.
func (e *estimate) add(w *work.Scratch, kind string, ofErrors *mat.Dense) {
	e.kinds[kind] = work.Sum(w.Sandwich(e.withMean, ofErrors), e.ofStates)
}

// prices returns Λ'.
func (e *estimate) prices(k int) *mat.Dense {
	return mat.NewDense(len(e.theta)/k-1, k, e.theta[:len(e.theta)-k])
}

// estimate adds the mean prices and the covariance (Theorems 1 to 4):
//
//	Var θ = Σ_t scores_t scores_t' + Σ_t L_t Σv,t L_t'
//
// L_t is the effect of the states' innovations v_t: on Λ through the shocks, whose
// weights in the right-hand side shockWeights gives, and on λ̄ through the forecasters' mean.
func (s *system) estimate(errorScores *mat.Dense, shockWeights func(k int) *mat.Dense) (*estimate, error) {
	w, k, n, states := s.w, len(s.risk), len(s.Periods), len(s.names)
	size := k * (1 + len(s.Forecast))
	means := []float64{1}
	for j := range s.Forecast {
		means = append(means, stat.Mean(mat.Col(nil, j, s.x)[1:], nil))
	}
	// withMean maps vec Λ to θ: it appends (F̄' ⊗ I) vec Λ.
	identity := work.Build(k, k, func(i, j int) float64 { return work.Indicator(i == j) })
	withMean := func(vec []float64) []float64 {
		mean := w.Matrix(1, k)
		w.Check(w.Backend.KronApply(mean, identity, mat.NewDense(1, len(means), means), mat.NewDense(len(means), k, vec[:size])))
		return append(vec[:size:size], mean.RawRowView(0)...)
	}
	effect := w.Matrix(size+k, s.inverse.RawMatrix().Rows)
	for j := range s.inverse.RawMatrix().Rows {
		effect.SetCol(j, withMean(s.inverse.RawRowView(j)))
	}
	e := &estimate{theta: withMean(s.prices.RawMatrix().Data), scores: w.Mul(effect, errorScores)}
	e.withMean, e.ofStates = work.Stack(work.Identity(size), work.Kronecker(w.Row(means), identity)), w.ZeroMatrix(size+k, size+k)

	loadings := make([]*mat.Dense, states)
	for j := range loadings {
		loadings[j] = w.ZeroMatrix(size+k, n)
	}
	for i, state := range s.risk {
		loadings[state] = w.Mul(effect, shockWeights(i))
	}
	if err := s.addMeanLoadings(loadings); err != nil {
		return nil, err
	}
	variances := s.states.variances(w)
	for i, left := range loadings {
		weighted := w.ZeroMatrix(size+k, n)
		for j, right := range loadings {
			for row := range size + k {
				w.AddProducts(weighted.RawRowView(row), right.RawRowView(row), variances.RawRowView(blas.Packed(i, j)))
			}
		}
		e.ofStates.Add(e.ofStates, w.Mul(left, weighted.T()))
	}
	e.covariance = work.Sum(w.Mul(e.scores, e.scores.T()), e.ofStates)
	e.kinds = map[string]*mat.Dense{Robust: e.covariance}
	if size := mat.Norm(e.covariance, 1); math.IsNaN(size) || math.IsInf(size, 0) {
		return nil, s.notIdentified(blas.ErrNotFinite)
	}
	return e, w.Err
}

// addMeanLoadings adds Λ₁(I - Φ)⁻¹/T, the effect of an innovation on λ̄ (Theorem 2).
// Φ is the constant VAR's also with kernel betas: local estimates understate persistence.
func (s *system) addMeanLoadings(loadings []*mat.Dense) error {
	if len(s.Forecast) == 0 {
		return nil
	}
	k, states, phi := len(s.risk), len(s.names), slopes(s.states.psi)
	// In units of each state's spread, so that the test for singularity ignores scale.
	spread := make([]float64, states)
	for j := range spread {
		spread[j] = floats.Norm(s.states.centred.RawRowView(1+j), 2)
	}
	longRun := s.w.Matrix(states, k)
	err := s.w.Backend.Solve(longRun,
		work.Build(states, states, func(i, j int) float64 { return work.Indicator(i == j) - phi.At(j, i)*spread[i]/spread[j] }),
		work.Build(states, k, func(j, i int) float64 {
			if j >= len(s.Forecast) {
				return 0
			}
			return s.prices.At(1+j, i) * spread[j]
		}))
	if err != nil {
		return fmt.Errorf("%w: the states have a unit root, and so no mean; remove any trend (%w)", engine.ErrNotIdentified, err)
	}
	for j, loading := range loadings {
		for i := range k {
			floats.AddConst(longRun.At(j, i)/spread[j]/float64(len(s.Periods)), loading.RawRowView(loading.RawMatrix().Rows-k+i))
		}
	}
	return nil
}

// variances returns the batch Σv,t, smoothed at the equations' mean bandwidth (Appendix A.2).
func (d *dynamics) variances(w *work.Scratch) *mat.Dense {
	innovations, bandwidth := mat.DenseCopyOf(d.innovations), 0.0
	for i, eq := range d.equations {
		floats.Scale(eq.inflate, innovations.RawRowView(i))
		bandwidth += eq.bandwidth / float64(len(d.equations))
	}
	return localMeans(w, w.Squares(innovations), bandwidth)
}

func (s *sample) termNames() []string {
	return slices.Concat([]string{"const"}, s.Forecast, []string{"mean"})
}

// coefficientNames returns the names of θ's elements, in its own order.
func (s *sample) coefficientNames() (names []string) {
	for _, term := range s.termNames() {
		for _, risk := range s.Risk {
			names = append(names, risk+":"+term)
		}
	}
	return names
}

// coefficients returns θ ordered by risk factor, as people read it.
func (m *model) coefficients() ([]engine.Coefficient, *mat.SymDense) {
	names, k := m.coefficientNames(), len(m.risk)
	terms := len(names) / k
	at := func(i int) int { return i%terms*k + i/terms }
	coefficients, covariance := make([]engine.Coefficient, len(names)), mat.NewSymDense(len(names), nil)
	for i := range names {
		for j := range i + 1 {
			covariance.SetSym(i, j, m.prices.covariance.At(at(i), at(j)))
		}
		coefficients[i] = infer.Normal(names[at(i)], m.prices.theta[at(i)], covariance.At(i, i))
		coefficients[i].SEBy = map[string]float64{}
		for kind, other := range m.prices.kinds {
			if variance := other.At(at(i), at(i)); variance >= 0 { // section 3.3's need not be
				coefficients[i].SEBy[kind] = math.Sqrt(variance)
			}
		}
	}
	return coefficients, covariance
}
