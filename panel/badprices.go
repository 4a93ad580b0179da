package panel

import (
	"fmt"
	"math"
	"slices"
)

// limits are the returns beyond which a price is more likely wrong than right.
type limits struct {
	highest float64
	// A reversal has a return above jump, and with its neighbour gains less than net.
	jump, net float64
}

// limitsFor has Ince and Porter's (2006) reversal for months. The rest are ours, and all
// lie well below the 900% of a misplaced decimal point, but for a year's highest return.
func limitsFor(f Frequency) limits {
	switch f {
	case Daily, Weekly:
		return limits{highest: 2, jump: 1, net: 0.2}
	case Quarterly:
		return limits{highest: 5, jump: 4, net: 0.5}
	case Annual:
		return limits{highest: 10, jump: 6, net: 0.5}
	default:
		return limits{highest: 3, jump: 3, net: 0.5}
	}
}

// PlausibleReturn is a bound for [MaxReturn] that suits a frequency: 2 for days and weeks, 3 for months,
// 5 for quarters and 10 for years.
func PlausibleReturn(f Frequency) float64 { return limitsFor(f).highest }

// MaxReturn removes the returns above highest, such as 3 for 300%, and counts them.
func MaxReturn(returns *Panel, highest float64) (screened *Panel, removed int, err error) {
	if returns.Len() == 0 || !(highest > 0) {
		return nil, 0, fmt.Errorf("%w: a screen for large returns needs a series, and a positive bound", ErrInvalid)
	}
	return returns.remove(func(s Series, drop func(t int)) {
		for t, r := range s.Values {
			if r > highest {
				drop(t)
			}
		}
	})
}

// DropReversals removes the two returns around a price that was wrong for one period, and counts the returns.
// Monthly ones go if either is above 300% and together they gain less than 50% (Ince and Porter 2006).
// The bounds are 100% and 20% for days and weeks, 400% and 50% for quarters, and 600% and 50% for years.
//
// Run it before other screens, which may remove one of the two.
func DropReversals(returns *Panel) (screened *Panel, removed int, err error) {
	if returns.Len() == 0 {
		return nil, 0, errEmpty
	}
	limit := limitsFor(returns.Frequency())
	return returns.remove(func(s Series, drop func(t int)) {
		for t := 1; t < len(s.Values); t++ {
			before, after := s.Values[t-1], s.Values[t]
			jumps := before > limit.jump || after > limit.jump
			if jumps && (1+before)*(1+after) < 1+limit.net {
				drop(t - 1)
				drop(t)
			}
		}
	})
}

// remove returns the panel without the values that judge drops from each series. It copies only those that lose one.
func (p *Panel) remove(judge func(s Series, drop func(t int))) (screened *Panel, removed int, err error) {
	screened, err = p.transform(p.calendar, func(s Series) Series {
		kept := s
		copied := false
		judge(s, func(t int) {
			if math.IsNaN(kept.Values[t]) {
				return
			}
			if !copied {
				kept.Values = slices.Clone(s.Values)
				copied = true
			}
			kept.Values[t] = math.NaN()
			removed++
		})
		return kept
	})
	return screened, removed, err
}
