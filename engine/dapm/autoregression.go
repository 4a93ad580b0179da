package dapm

import (
	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/apm/apm/engine"
	"github.com/apm/apm/engine/internal/infer"
	"github.com/apm/apm/engine/internal/work"
)

// varCoefficients returns Ψ = [ζ Φ] by equation, with the variances of OLS or those of the 2011 paper's Theorem 5.
func (m *model) varCoefficients() ([]engine.Coefficient, error) {
	w := work.New(m.run.Backend)
	psi, variances := m.dynamics.uncentred(w)
	if ml := m.likelihood; ml != nil {
		// Every state is a risk, and with constant prices the returns speak of Φ.
		for risk, state := range m.riskStates {
			floats.Add(psi.RawRowView(state), ml.VARChange.RawRowView(risk))
			variances.SetRow(state, ml.VARVariances.RawRowView(risk))
		}
	}
	lagNames := append([]string{constantTerm}, m.stateNames...)
	var coefficients []engine.Coefficient
	for state, name := range m.stateNames {
		for lag, lagName := range lagNames {
			c := infer.Normal(name+":"+lagName, psi.At(state, lag), variances.At(state, lag))
			coefficients = append(coefficients, c)
		}
	}
	return coefficients, w.Err
}

// uncentred returns the constant Ψ on the lags as they are given, and its elements' variances from (X̃X̃')⁻¹ ⊗ Σv.
func (d *dynamics) uncentred(w *work.Scratch) (psi, variances *mat.Dense) {
	states, n := d.innovations.Dims()
	psi = mat.DenseCopyOf(d.psi)
	gain := mat.DenseCopyOf(d.equations[0].gain)
	// Only the intercept changes: it loses each slope times the mean of its lag.
	for lag := 1; lag <= states; lag++ {
		mean := d.lagMean(lag)
		floats.AddScaled(gain.RawRowView(0), -mean, gain.RawRowView(lag))
		for state := range states {
			psi.Set(state, 0, psi.At(state, 0)-mean*psi.At(state, lag))
		}
	}
	inverseMoments := w.Mul(gain, gain.T())
	squares := w.Mul(d.innovations, d.innovations.T())
	variances = work.Build(states, 1+states, func(state, lag int) float64 {
		return squares.At(state, state) / float64(n) * inverseMoments.At(lag, lag)
	})
	return psi, variances
}
