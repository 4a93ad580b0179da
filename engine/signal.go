package engine

import "github.com/apm/apm/panel"

// A Signal is a characteristic, with the rule for when its values may be used. A value explains the return of the
// period after the one in which it is known, and of further periods until a newer one is known or it is too old.
type Signal struct {
	panel.Characteristic
	// Lag is the number of the returns' periods after its own date by which a value is known, as accounts are.
	Lag int
	// MaxAge is the most periods whose returns one value explains. Zero means the usual time between a stock's
	// values: one period for a monthly characteristic beside monthly returns, and twelve for an annual one.
	MaxAge int
}

// A Timing says when a signal's values were used, with any default filled in. Both are zero if it has no dates.
type Timing struct {
	Name        string
	Lag, MaxAge int
}
