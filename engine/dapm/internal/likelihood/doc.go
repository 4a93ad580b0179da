// Package likelihood is the Gaussian model of Adrian, Crump and Moench (2011), for a balanced panel with constant
// betas. Theorem numbers are that paper's. With shocks u of variance Σv, and pricing errors e of variance Σe:
//
//	R_t = B'(Λ F̃_t + u_t) + e_t,   F̃ = (1, F_{t-1})
//
// For log returns each asset also loses its Jensen term, (β'Σvβ + σ²)/2. The states follow a VAR with coefficients Ψ.
//
// It takes matrices, and knows nothing of panels, names or options. Describe the regressors in a [Design], and give
// each asset's returns to [Regressions.Add]. Then:
//
//   - [Regressions.Linearised] and [Regressions.Exact] give the two maximum likelihood estimates, each as a [Fit].
//   - [Regressions.LeastSquares] gives the variances that OLS and feasible GLS have in this model.
//
// A matrix over time has a column for each period, and one over assets a column for each asset. All that is exported
// is in the units of the data. Inside, everything is on an orthonormal basis, where the formulas are short.
package likelihood
