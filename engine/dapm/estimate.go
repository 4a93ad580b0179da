package dapm

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/mat"

	"github.com/apm/apm/engine"
	"github.com/apm/apm/engine/internal/infer"
	"github.com/apm/apm/engine/internal/work"
)

// An estimate is θ = (vec Λ, λ̄) with its covariance. A restricted one has nothing else.
type estimate struct {
	theta      []float64
	covariance *mat.Dense
	// scores are each period's effect on θ through the pricing errors.
	scores *mat.Dense
	// toTheta maps vec Λ to θ.
	toTheta *mat.Dense
	// ofStates is the part of the covariance that the VAR causes.
	ofStates *mat.Dense
	// kinds has the covariance by each set of assumptions.
	kinds map[string]*mat.Dense
}

// addKind gives θ another kind of covariance, from what the pricing errors cause in vec Λ.
func (e *estimate) addKind(w *work.Scratch, kind string, ofErrors *mat.Dense) {
	covariance := w.Sandwich(e.toTheta, ofErrors)
	covariance.Add(covariance, e.ofStates)
	e.kinds[kind] = covariance
}

// standardErrors returns those of θ's element j, by kind.
func (e *estimate) standardErrors(j int) map[string]float64 {
	byKind := map[string]float64{}
	for kind, covariance := range e.kinds {
		if variance := covariance.At(j, j); variance >= 0 { // section 3.3's need not be
			byKind[kind] = math.Sqrt(variance)
		}
	}
	return byKind
}

// prices returns Λ'.
func (m *model) prices() *mat.Dense {
	rows := m.forecastRows()
	k := m.numRisks()
	return mat.NewDense(rows, k, m.estimate.theta[:rows*k])
}

// thetaIndex returns the place in θ of one risk's term, which counts as in termNames.
func (s *sample) thetaIndex(risk, term int) int { return term*s.numRisks() + risk }

// The terms of a price of risk that are not named after a forecaster.
const (
	constantTerm = "const"
	meanTerm     = "mean"
)

func (s *sample) termNames() []string {
	return slices.Concat([]string{constantTerm}, s.opts.Forecast, []string{meanTerm})
}

// thetaNames returns the names of θ's elements.
func (s *sample) thetaNames() []string {
	var names []string
	for _, term := range s.termNames() {
		for _, risk := range s.opts.Risk {
			names = append(names, risk+":"+term)
		}
	}
	return names
}

// inThetaOrder returns an estimate's coefficients in the order of θ.
func (s *sample) inThetaOrder(e *estimate) []engine.Coefficient {
	coefficients := make([]engine.Coefficient, len(e.theta))
	for j, name := range s.thetaNames() {
		coefficients[j] = infer.Normal(name, e.theta[j], e.covariance.At(j, j))
	}
	return coefficients
}

// coefficients returns θ ordered by risk factor, as people read it.
func (m *model) coefficients() ([]engine.Coefficient, *mat.SymDense) {
	e := m.estimate
	terms := m.forecastRows() + 1 // and the mean
	order := make([]int, 0, len(e.theta))
	for risk := range m.numRisks() {
		for term := range terms {
			order = append(order, m.thetaIndex(risk, term))
		}
	}
	coefficients := work.Elements(m.inThetaOrder(e), order)
	covariance := mat.NewSymDense(len(order), nil)
	for row, at := range order {
		coefficients[row].SEBy = e.standardErrors(at)
		for col := range row + 1 {
			covariance.SetSym(row, col, e.covariance.At(at, order[col]))
		}
	}
	return coefficients, covariance
}
