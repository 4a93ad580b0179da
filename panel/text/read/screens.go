package read

import (
	"fmt"
	"math"

	"github.com/apm/apm/panel"
)

func (j *job) checkScreens() error {
	amount := func(x float64) bool { return x >= 0 && !math.IsInf(x, 0) }
	switch {
	case !(j.MinPrice >= 0) || !(j.Winsorize >= 0 && j.Winsorize < 0.5):
		return fmt.Errorf("%w: the least price cannot be negative, and the share to winsorize must be under 0.5",
			panel.ErrInvalid)
	case !amount(j.MaxReturn) || !amount(j.MinSize) || !(j.MinNYSESize >= 0 && j.MinNYSESize < 1):
		return fmt.Errorf("%w: the highest return and the least size cannot be negative or infinite, "+
			"and the share of NYSE sizes must be under 1", panel.ErrInvalid)
	}
	return nil
}

// A screen removes some returns, and counts them.
type screen struct {
	name string
	on   bool
	run  func(*panel.Panel) (*panel.Panel, int, error)
}

// screen runs those that are asked for, and counts what each does.
func (j *job) screen(returns *panel.Panel, known levels) (*panel.Panel, error) {
	j.warnOfPadding(returns)
	highest := j.MaxReturn
	if j.BadPrices && highest == 0 {
		highest = panel.PlausibleReturn(returns.Frequency())
	}
	if highest > 0 {
		j.note("the highest return allowed is %.6g%%", 100*highest)
	}
	for _, s := range j.screens(highest, known) {
		if !s.on {
			continue
		}
		screened, removed, err := s.run(returns)
		if err != nil {
			return nil, err
		}
		if removed > 0 && screened.Observations() == 0 {
			return nil, fmt.Errorf("%w: the screen %s removes all the %d returns that were left",
				ErrFormat, s.name, removed)
		}
		j.noteRule(Rule{Name: s.name, Removed: removed})
		returns = screened
	}
	if j.Winsorize == 0 {
		return returns, nil
	}
	winsorized, changed, err := panel.Winsorize(returns, j.Winsorize)
	if err != nil {
		return nil, err
	}
	j.noteRule(Rule{Name: "winsorize", Changed: changed})
	return winsorized, nil
}

// screens lists them in order. Reversals go early: they need both their returns.
func (j *job) screens(highest float64, known levels) []screen {
	return []screen{
		{"padding", j.DropPadding, dropPadding},
		{"reversals", j.DropReversals || j.BadPrices, panel.DropReversals},
		{"max_return", highest > 0, func(p *panel.Panel) (*panel.Panel, int, error) {
			return panel.MaxReturn(p, highest)
		}},
		{"min_price", j.MinPrice > 0, func(p *panel.Panel) (*panel.Panel, int, error) {
			return panel.MinPrice(p, known.prices, j.MinPrice)
		}},
		{"min_size", j.MinSize > 0, func(p *panel.Panel) (*panel.Panel, int, error) {
			return panel.MinSize(p, known.sizes, j.MinSize)
		}},
		{"min_size", j.MinNYSESize > 0, func(p *panel.Panel) (*panel.Panel, int, error) {
			return panel.MinRelativeSize(p, known.sizes, known.nyseSizes, j.MinNYSESize)
		}},
	}
}
