// Package term estimates term structure models by the sequential regression (SR)
// approach of Andreasen and Christensen (2014). Equation numbers are theirs.
//
// Each period's yields are regressed on a model's curve to find its factors. Step 1
// chooses the curve's parameters to fit all the yields. Step 2 estimates the factors'
// dynamics, corrected for the error in the factors. Step 3 combines the two estimates of
// the parameters that appear in both. Maturities may change from period to period.
//
// [Gaussian], [Quadratic] and [CIR] are the paper's models, and any other is a [Model].
// Yields are continuously compounded, in decimal units a year.
//
// No function modifies its inputs, and a Fit shares no memory with them.
package term
