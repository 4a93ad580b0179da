// Package twopass estimates and tests the beta pricing model E[R] = γ₀ + β'γ by
// the methods of Shanken and Zhou (2006): OLS, WLS and GLS two-pass regressions,
// maximum likelihood, and GMM. Equation numbers are theirs.
//
// On a balanced panel the estimators are the paper's. OLS and WLS also take
// single stocks, far more than there are periods and each with its own sample:
// every period then has its own regression, corrected for the noise in the betas
// as in Shanken (1992), and memory is linear in the number of stocks.
//
// No function modifies its inputs, and a Fit shares no memory with them.
package twopass
