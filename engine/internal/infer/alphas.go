package infer

import (
	"gonum.org/v1/gonum/mat"

	"github.com/apm/apm/engine"
	"github.com/apm/apm/engine/internal/work"
)

// Alphas are the intercepts of some assets' regressions on the same factors, over the same periods.
type Alphas struct {
	Estimates []float64
	// Residuals and Scores have a row for each asset, as a [Regression] has them.
	Residuals, Scores *mat.Dense
	// Variance is that of an alpha, for residuals of variance one: (1 + μ'Ω⁻¹μ)/T.
	Variance float64
	// Periods counts those with returns.
	Periods, Factors int
}

// Test returns the test of Gibbons, Ross and Shanken (1989) that all are zero, and its robust form.
func (a Alphas) Test(w *work.Scratch, name, robustName string, lags int) ([]engine.Test, error) {
	// GRS is (T - N - K)/N times a'(E'E)⁻¹a, over that variance.
	plain, err := Wald(w.Backend, name, a.Estimates, w.Mul(a.Residuals, a.Residuals.T()))
	if err != nil {
		return nil, err
	}
	robust, err := Wald(w.Backend, robustName, a.Estimates, NeweyWest(w, a.Scores, lags))
	if err != nil {
		return nil, err
	}
	n := len(a.Estimates)
	freedom := a.Periods - n - a.Factors
	scale := float64(freedom) / float64(n)
	return []engine.Test{
		F(name, scale*plain.Statistic/a.Variance, n, freedom),
		// The Wald statistic over T takes the place of that quadratic form, and equals it if no variance changes.
		F(robustName, scale*robust.Statistic/float64(a.Periods), n, freedom),
	}, nil
}
