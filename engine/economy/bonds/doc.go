// Package bonds simulates zero-coupon yields from a term structure model whose true parameters are known.
// Use it to try [term.Estimate] without data, or to see how well it does at the size of your own sample.
//
// [Calibrated] returns the [Design] that Andreasen and Christensen (2014, section 7) use for one of their three models.
// Change its fields as you like. [Design.Simulate] then draws a panel of yields, and [Design.Truth] returns
// the coefficients that a fit should find.
//
// The panel is monthly, from January 1980. Each series is named after its maturity in months, from 1 to [Longest],
// and is NaN in the months when that bond is not seen. Yields are continuously compounded, in decimal units a year.
// Each is the model's yield at that month's factors, plus a normal error.
//
// For many replications, with the bias and the coverage of the estimates, see package montecarlo.
package bonds
