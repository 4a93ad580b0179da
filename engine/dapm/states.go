package dapm

import (
	"cmp"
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

// dynamics is the VAR of the states (equation 1). Each matrix over time has a column for each period.
type dynamics struct {
	lags, centred *mat.Dense // X̃ = (1, X_{t-1}), as given and about their means
	psi           *mat.Dense // Ψ, on the centred lags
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
func newDynamics(s *sample, warnings *[]string) (*dynamics, error) {
	if err := s.checkAssets(); err != nil {
		return nil, err
	}
	w, n, k := work.New(s.run.Backend), len(s.Periods), len(s.names)
	collinear, err := prepare.CheckCollinear(s.run, w.Rows(s.x, 0, n), s.names, s.Periods)
	if err != nil {
		return nil, err
	}
	*warnings = append(*warnings, collinear...)

	d := &dynamics{lags: work.Build(k+1, n, func(j, t int) float64 {
		if j == 0 {
			return 1
		}
		return s.x.At(t, j-1)
	})}
	d.centred = mat.DenseCopyOf(d.lags)
	for j := 1; j <= k; j++ {
		floats.AddConst(-stat.Mean(d.lags.RawRowView(j), nil), d.centred.RawRowView(j))
	}
	gain, err := w.Solve(w.Mul(d.centred, d.centred.T()), d.centred)
	if err != nil {
		return nil, &engine.CollinearError{Factors: s.names, Where: prepare.Span(s.Periods)}
	}
	d.innovations = mat.DenseCopyOf(w.Rows(s.x, 1, n).T())
	d.psi = w.Mul(d.innovations, gain.T())
	d.innovations.Sub(d.innovations, w.Mul(d.psi, d.centred))
	for range k {
		d.equations = append(d.equations, equation{bandwidth: math.Inf(1), gain: gain, inflate: 1})
	}
	d.selectShocks(s)
	d.fixedShocks = d.shocks
	if !stationary(d.transition(-1)) {
		*warnings = append(*warnings, "the states' VAR is not stationary, so the mean prices of risk and the longer horizons have no meaning")
	}
	return d, cmp.Or(w.Err, d.checkShocks(s))
}

func (d *dynamics) selectShocks(s *sample) {
	d.shocks = work.Build(len(s.risk), len(s.Periods), func(k, t int) float64 { return d.innovations.At(s.risk[k], t) })
}

// checkShocks requires each risk state to have an innovation of its own.
func (d *dynamics) checkShocks(s *sample) error {
	for k, state := range s.risk {
		if floats.Norm(d.shocks.RawRowView(k), 2) < 1e-6*floats.Norm(d.centred.RawRowView(1+state), 2) {
			return fmt.Errorf("%w: the lagged states predict %s exactly, so it has no innovation to price", engine.ErrNotIdentified, s.Risk[k])
		}
	}
	_, err := prepare.CheckCollinear(s.run, mat.DenseCopyOf(d.shocks.T()), s.Risk, s.Periods)
	return err
}

// transition returns Ψ in period t, or the constant one for t < 0.
func (d *dynamics) transition(t int) *mat.Dense {
	if t < 0 || d.equations[0].coefficients == nil {
		return d.psi
	}
	k := len(d.equations)
	return work.Build(k, k+1, func(i, j int) float64 { return d.equations[i].coefficients.At(j, t) })
}

func slopes(psi *mat.Dense) mat.Matrix {
	k, _ := psi.Dims()
	return psi.Slice(0, k, 1, k+1)
}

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

// regressors returns the first rows of lags, above the fixed shocks.
func (d *dynamics) regressors(lags *mat.Dense, rows int) *mat.Dense {
	var z mat.Dense
	z.Stack(lags.Slice(0, rows, 0, lags.RawMatrix().Cols), d.fixedShocks)
	return &z
}
