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
