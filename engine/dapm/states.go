package dapm

import (
	"fmt"
	"math"
	"math/cmplx"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"
	"gonum.org/v1/gonum/stat"

	"github.com/apm/apm/engine"
	"github.com/apm/apm/engine/internal/prepare"
	"github.com/apm/apm/engine/internal/work"
)

// dynamics is the VAR of the states, X_t = ζ + ΦX_{t-1} + v_t (equation 1).
type dynamics struct {
	lags    *mat.Dense // X̃ = (1, X_{t-1})
	centred *mat.Dense // the same, with each state about its mean
	psi     *mat.Dense // Ψ = [ζ Φ], on the centred lags
	// fixedShocks is û from constant coefficients. With the lags it spans the
	// same space as C_t, and is better conditioned, so every return regression uses it.
	fixedShocks *mat.Dense

	// The rest is that of the kernel VAR (equation 23), once there is one.
	equations   []equation
	innovations *mat.Dense // v̂
	shocks      *mat.Dense // û, its rows for the risk states
}

// An equation is one state's regression on the lags. Its fitted value at t
// gives period s the weight w(t-s) gain_t' X̃_s.
type equation struct {
	bandwidth    float64
	gain         *mat.Dense
	coefficients *mat.Dense // over time, or nil if constant
	// inflate corrects the innovations for the degrees of freedom used.
	inflate float64
}

// newDynamics is step 1 of Appendix A.1.
func newDynamics(s *sample) (d *dynamics, warnings []string, err error) {
	if err := s.checkAssets(); err != nil {
		return nil, nil, err
	}
	w := work.New(s.run.Backend)
	n := s.numPeriods()
	before := w.Rows(s.stateValues, 0, n)
	after := w.Rows(s.stateValues, 1, n)
	warnings, err = prepare.CheckCollinear(s.run, before, s.stateNames, s.market.Periods)
	if err != nil {
		return nil, nil, err
	}
	d = new(dynamics)
	d.setLags(before)

	// Ψ = X G' and v̂ = X - ΨX̃, with the gain G = (X̃X̃')⁻¹X̃.
	gain, err := w.Solve(w.Mul(d.centred, d.centred.T()), d.centred)
	if err != nil {
		return nil, nil, &engine.CollinearError{Factors: s.stateNames, Where: prepare.Span(s.market.Periods)}
	}
	states := mat.DenseCopyOf(after.T())
	d.psi = w.Mul(states, gain.T())
	d.innovations = w.Mul(d.psi, d.centred)
	d.innovations.Sub(states, d.innovations)
	if w.Err != nil {
		return nil, nil, w.Err
	}
	for range s.stateNames {
		d.equations = append(d.equations, equation{bandwidth: math.Inf(1), gain: gain, inflate: 1})
	}
	d.selectShocks(s.riskStates)
	d.fixedShocks = d.shocks
	if !stationary(d.psi) {
		warnings = append(warnings,
			"the states' VAR is not stationary, so the mean prices of risk and the longer horizons have no meaning")
	}
	return d, warnings, d.checkShocks(s)
}

// setLags takes the lagged states, with a row for each period.
func (d *dynamics) setLags(before *mat.Dense) {
	n, states := before.Dims()
	d.lags = mat.NewDense(1+states, n, nil)
	floats.AddConst(1, d.lags.RawRowView(0))
	for j := range states {
		mat.Col(d.lags.RawRowView(1+j), j, before)
	}
	d.centred = mat.DenseCopyOf(d.lags)
	for j := 1; j <= states; j++ {
		mean := stat.Mean(d.lags.RawRowView(j), nil)
		floats.AddConst(-mean, d.centred.RawRowView(j))
	}
}

// lagMean returns what centring takes from row j of the lags.
func (d *dynamics) lagMean(j int) float64 { return d.lags.At(j, 0) - d.centred.At(j, 0) }

func (d *dynamics) selectShocks(riskStates []int) {
	_, n := d.innovations.Dims()
	d.shocks = mat.NewDense(len(riskStates), n, nil)
	for risk, state := range riskStates {
		d.shocks.SetRow(risk, d.innovations.RawRowView(state))
	}
}

// checkShocks requires each risk state to have an innovation of its own.
func (d *dynamics) checkShocks(s *sample) error {
	const leastShare = 1e-6 // of the state's own spread
	for risk, state := range s.riskStates {
		if floats.Norm(d.shocks.RawRowView(risk), 2) < leastShare*d.spread(state) {
			return fmt.Errorf("%w: the lagged states predict %s exactly, so it has no innovation to price",
				engine.ErrNotIdentified, s.opts.Risk[risk])
		}
	}
	_, err := prepare.CheckCollinear(s.run, mat.DenseCopyOf(d.shocks.T()), s.opts.Risk, s.market.Periods)
	return err
}

// spread returns the norm of a lagged state about its mean.
func (d *dynamics) spread(state int) float64 { return floats.Norm(d.centred.RawRowView(1+state), 2) }

// stationaryPsi returns Ψ in period t. A local one that is explosive gives way to the constant one.
func (d *dynamics) stationaryPsi(t int) *mat.Dense {
	if d.equations[0].coefficients == nil {
		return d.psi
	}
	states := len(d.equations)
	local := work.Build(states, 1+states, func(state, lag int) float64 {
		return d.equations[state].coefficients.At(lag, t)
	})
	if !stationary(local) {
		return d.psi
	}
	return local
}

// slopes returns the Φ in Ψ.
func slopes(psi *mat.Dense) mat.Matrix {
	states, _ := psi.Dims()
	return psi.Slice(0, states, 1, 1+states)
}

// stationary reports whether every eigenvalue of Φ is inside the unit circle.
func stationary(psi *mat.Dense) bool {
	var eigen mat.Eigen
	if !eigen.Factorize(slopes(psi), mat.EigenNone) {
		return false
	}
	for _, value := range eigen.Values(nil) {
		if cmplx.Abs(value) >= 1 {
			return false
		}
	}
	return true
}

// regressors returns the z of a return regression: the first rows of lags, above the fixed shocks.
func (d *dynamics) regressors(lags *mat.Dense, rows int) *mat.Dense {
	_, n := lags.Dims()
	var z mat.Dense
	z.Stack(lags.Slice(0, rows, 0, n), d.fixedShocks)
	return &z
}

// innovationVariances returns the batch Σv,t, smoothed at the equations' mean bandwidth (Appendix A.2).
func (d *dynamics) innovationVariances(w *work.Scratch) *mat.Dense {
	innovations := mat.DenseCopyOf(d.innovations)
	bandwidth := 0.0
	for state, eq := range d.equations {
		floats.Scale(eq.inflate, innovations.RawRowView(state))
		bandwidth += eq.bandwidth / float64(len(d.equations))
	}
	return localMeans(w, w.Squares(innovations), bandwidth)
}
