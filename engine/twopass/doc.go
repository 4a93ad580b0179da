// Package twopass estimates and tests the beta pricing model E[R] = γ₀ + β'γ by
// the methods of Shanken and Zhou (2006): OLS, WLS and GLS two-pass regressions,
// maximum likelihood, and GMM. Equation numbers are theirs.
//
// On a balanced panel the estimators are the paper's. OLS and WLS also take
// single stocks, far more than there are periods and each with its own sample:
// the periods' equations are then summed, corrected for the noise in the betas
// whatever the variances of the returns, and solved once, in memory linear in
// the number of stocks.
//
// No function modifies its inputs, and a Fit shares no memory with them.
package twopass
