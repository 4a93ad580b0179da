package economy

import (
	"fmt"
	"math"
	"slices"
)

// within is false for NaN.
func within(x, low, high float64) bool { return x >= low && x <= high }

func (c Config) check() error {
	const maxAssets, maxPeriods, maxCells = 1 << 26, 1 << 20, 1 << 33
	switch {
	case c.Assets < 1, c.Periods < 1, len(c.Factors) == 0, c.Start.IsZero():
		return fmt.Errorf("%w: it needs stocks, periods, a first period and a factor", ErrConfig)
	case c.Assets > maxAssets, c.Periods > maxPeriods, float64(c.Assets)*float64(c.Periods) > maxCells:
		return fmt.Errorf("%w: %d stocks over %d periods are too many to hold", ErrConfig, c.Assets, c.Periods)
	case !within(c.GapRate, 0, 1),
		!within(c.RiskFree, -0.5, 1),
		!within(c.MeanLife, 0, 1e9),
		!within(c.ResidualMedian, 0, 10),
		!within(c.ResidualSpread, 0, 10):
		return fmt.Errorf("%w: the gap rate, risk-free rate, mean life or residual volatility is out of range",
			ErrConfig)
	}
	for _, f := range c.Factors {
		if err := c.checkFactor(f); err != nil {
			return err
		}
	}
	return nil
}

func (c Config) checkFactor(f Factor) error {
	const huge = 1e6
	for name, slope := range f.Slopes {
		if !c.hasState(name) || !within(slope, -huge, huge) {
			return fmt.Errorf("%w: the price of %s has the slope %v on %s, which must be a factor with persistence",
				ErrConfig, f.Name, slope, name)
		}
	}
	inRange := within(math.Abs(f.Persistence), 0, 0.9999) &&
		within(f.SD, 1e-12, huge) &&
		within(f.BetaSD, 0, huge) &&
		within(f.BetaDrift, 0, huge) &&
		within(math.Abs(f.Mean)+math.Abs(f.BetaMean), 0, huge)
	if !inRange {
		return fmt.Errorf("%w: the moments of factor %s are out of range", ErrConfig, f.Name)
	}
	return nil
}

// hasState reports whether a factor of that name has persistence.
func (c Config) hasState(name string) bool {
	return slices.ContainsFunc(c.Factors, func(f Factor) bool { return f.Name == name && f.Persistence != 0 })
}
