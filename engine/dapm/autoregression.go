package dapm

import (
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/apm/apm/engine"
	"github.com/apm/apm/engine/internal/infer"
	"github.com/apm/apm/engine/internal/work"
)

// autoregression returns Ψ = [ζ Φ] by equation, with the variance Υ⁻¹ ⊗ Σv of OLS or that of Theorem 5.
func (m *model) autoregression() ([]engine.Coefficient, error) {
	w, d, k, n := work.New(m.run.Backend), m.states, len(m.names), float64(len(m.Periods))
	psi := mat.DenseCopyOf(d.psi)
	gain := mat.DenseCopyOf(d.equations[0].gain)
	for j := 1; j <= k; j++ { // from centred lags to those as given
		mean := d.lags.At(j, 0) - d.centred.At(j, 0)
		floats.AddScaled(gain.RawRowView(0), -mean, gain.RawRowView(j))
		for i := range k {
			psi.Set(i, 0, psi.At(i, 0)-mean*psi.At(i, j))
		}
	}
	lagVariances, variances := w.Mul(gain, gain.T()), w.Mul(d.innovations, d.innovations.T())
	variance := func(i, j int) float64 { return variances.At(i, i) / n * lagVariances.At(j, j) }
	if l := m.likelihood; l != nil { // every state is a risk, and with constant prices the returns speak of Φ
		change, covariance, first := w.Mul(w.Mul(l.shockRoot, l.psi), l.fromLags), work.Identity(l.lags*k), l.f*k
		for risk, state := range m.risk {
			floats.Add(psi.RawRowView(state), change.RawRowView(risk))
		}
		if l.f < l.lags {
			w.View(covariance, first, first, k*k, k*k).Copy(w.View(l.inverse, first, first, k*k, k*k))
		}
		covariance = w.Sandwich(work.Kronecker(l.fromLags.T(), l.estimate.root), covariance)
		variance = func(i, j int) float64 { at := j*k + slices.Index(m.risk, i); return covariance.At(at, at) / n }
	}
	var coefficients []engine.Coefficient
	for i, state := range m.names {
		for j, lag := range append([]string{"const"}, m.names...) {
			coefficients = append(coefficients, infer.Normal(state+":"+lag, psi.At(i, j), variance(i, j)))
		}
	}
	return coefficients, w.Err
}
