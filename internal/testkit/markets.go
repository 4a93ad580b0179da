package testkit

import (
	"math"
	"math/bits"
	"os"
	"testing"

	"github.com/apm/apm/engine/economy"
	"github.com/apm/apm/internal/parallel"
	"github.com/apm/apm/panel"
)

// Long skips a simulation study, or another test that takes long, unless APM_LONG is set.
func Long(t *testing.T) {
	t.Helper()
	if os.Getenv("APM_LONG") == "" {
		t.Skip("a long study: set APM_LONG=1")
	}
}

// Replicate runs a simulation study, with a seed for each replication. It skips as Long does.
func Replicate(t *testing.T, c economy.Config, replications int, each func(r int, market *economy.Market) error) {
	Long(t)
	Must(t, parallel.For(t.Context(), 0, replications, func(_, r int) error {
		draw := c
		draw.Seed, draw.Threads = uint64(r), 1
		market, err := economy.Simulate(t.Context(), draw)
		if err != nil {
			return err
		}
		return each(r, market)
	}))
}

// Sign is Walsh's function: over any 2ⁿ stocks in a row, from a multiple of that, the signs of each period below 2ⁿ - 1
// sum to zero, and so do their products with another period's. Sums over such stocks are exact expectations.
func Sign(stock, period int) float64 {
	return float64(1 - 2*(bits.OnesCount(uint(stock&(period+1)))%2))
}

// Sizes returns made-up market values for some returns, with a few missing.
func Sizes(t testing.TB, returns *panel.Panel) *panel.Panel {
	return Edit(t, returns, func(i, at int, _ float64) float64 {
		if (3*i+at)%41 == 0 {
			return math.NaN()
		}
		return math.Exp(math.Sin(float64(i*i)) + math.Cos(float64(i+at)/7) + float64(at)/50)
	})
}

// Replace returns a copy of a panel with other values at some places, each a series and a position.
func Replace(t testing.TB, p *panel.Panel, values map[[2]int]float64) *panel.Panel {
	return Edit(t, p, func(i, at int, x float64) float64 {
		if value, replaced := values[[2]int{i, at}]; replaced {
			return value
		}
		return x
	})
}

// Gappy returns a small market with two factors, whose stocks enter, leave and miss some months.
func Gappy(t testing.TB, assets, periods int) *economy.Market {
	c := economy.Default()
	c.Assets, c.Periods = assets, periods
	c.Factors = c.Factors[:2]
	c.MeanLife = float64(periods)
	c.GapRate = 0.04
	market, err := economy.Simulate(t.Context(), c)
	Must(t, err)
	return market
}

// ChangeFrom returns a copy of a panel whose values are others from a position on, and a few of them missing.
func ChangeFrom(t testing.TB, p *panel.Panel, first int) *panel.Panel {
	return Edit(t, p, func(i, at int, x float64) float64 {
		switch {
		case at < first:
			return x
		case p.Len() > 10 && i%7 == 0: // which a panel of factors may not be
			return math.NaN()
		}
		return x * (1.5 + math.Sin(float64(i+at*at)))
	})
}

// Value returns that of a named series at a position, or NaN.
func Value(p *panel.Panel, name string, at int) float64 {
	s, err := p.Lookup(name)
	if err != nil {
		return math.NaN()
	}
	return s.At(at)
}

// EachRough runs a study on rough markets, with a seed for each. It skips as Long does.
func EachRough(t *testing.T, rough economy.Rough, markets int, each func(int, *economy.Market, *panel.Panel) error) {
	Long(t)
	Must(t, parallel.For(t.Context(), 0, markets, func(_, r int) error {
		draw := rough
		draw.Seed, draw.Threads = uint64(r), 1
		market, sizes, err := draw.Simulate(t.Context())
		if err != nil {
			return err
		}
		return each(r, market, sizes)
	}))
}
