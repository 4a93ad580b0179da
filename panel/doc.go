// Package panel holds named time series on a common calendar: the returns of a
// whole market, or a handful of factors. It does no I/O; see package read.
//
// # Layout
//
// A market is mostly empty as a rectangle, because stocks come and go. A [Panel]
// keeps each series as one contiguous slice from its first value to its last,
// its life, with NaN in the gaps. It costs eight bytes for each period of a life.
//
// A monthly, quarterly or annual calendar has every period between its ends.
// A daily calendar has only the days that it was given, the trading days.
//
// # Aliasing
//
// A Panel never changes, and is safe for concurrent use. [New] keeps the value
// slices that it is given and [Panel.Series] returns them, so callers must not
// write to either. The other constructors copy.
package panel
