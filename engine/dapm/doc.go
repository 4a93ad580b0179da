// Package dapm estimates dynamic asset pricing models by the regressions of
// Adrian, Crump and Moench (2014), on portfolios or on every stock in a market.
//
// States X follow a VAR(1). The innovations u of the risk states are priced, and
// the forecasting states F move the prices of risk:
//
//	R_t = B_t (λ₀ + Λ₁ F_{t-1} + u_t) + e_t
//
// The betas B are constant, smooth in time (a Gaussian kernel), or from rolling
// windows. Each asset's betas are estimated over its own life and reduced at
// once to a few sums for each period, so memory does not grow with the number
// of assets beyond the panel itself. Unbalanced panels, weights and the correction for
// noisy betas are our extensions.
//
// [Estimate] gives a [Fit], which can go on to stream each asset's betas. [Compare]
// sets the estimators' pricing errors side by side, and [RollingBetas] gives plain
// rolling betas with no model. No function modifies its inputs.
package dapm

// For a reader of the code. A fit goes through these types in turn:
//
//	sample      the options, the returns and the states
//	dynamics    the states' VAR, which gives the shocks û
//	betaSource  one asset's betas at a time: constantBetas, kernelBetas or windows
//	sums        B'B, B'R and B'e in each period, over all the assets
//	system      the normal equations of the prices of risk Λ = [λ₀ Λ₁], and their solution
//	estimate    θ = (vec Λ, λ̄) with its covariance, where λ̄ is the mean price
//
// A model holds them together. The only type that others embed is sample, so a field that a type does not
// declare is there. The 2011 version's likelihoods are in internal/likelihood, and efficient.go calls them.
//
// A matrix over time has a row for each series and a column for each period. A batch is such a matrix whose
// columns are symmetric matrices, packed as blas.Packed says. F̃ is (1, F_{t-1}). In the code k counts the risks,
// n the periods and p an asset's regressors, and i is an asset.
