package economy_test

import (
	"math"
	"testing"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/stat"

	"github.com/apm/apm/engine/economy"
	"github.com/apm/apm/internal/testkit"
	"github.com/apm/apm/panel"
)

func simulate(t *testing.T, c economy.Config) *economy.Market {
	market, err := economy.Simulate(t.Context(), c)
	testkit.Must(t, err)
	return market
}

func TestTheSeedAloneDecides(t *testing.T) {
	draw := func(seed uint64, threads int) string {
		c := economy.Default()
		c.Assets = 700
		c.Periods = 40
		c.Seed = seed
		c.Threads = threads
		market := simulate(t, c)
		return testkit.Dump(market.Returns) + testkit.Dump(market.Factors)
	}
	if first := draw(1, 1); first != draw(1, 3) || first == draw(2, 1) {
		t.Error("threads change the market, or the seed does not")
	}
}

func TestTheDefaultIsLikeCRSP(t *testing.T) {
	returns := simulate(t, economy.Default()).Returns
	var entries, exits, span int
	for i := range returns.Len() {
		s := returns.Series(i)
		entries += min(s.Start, 1)
		exits += min(1188-s.Start-len(s.Values), 1)
		span += len(s.Values)
	}
	n := returns.Observations()
	gaps := 1 - float64(n)/float64(span)
	if n < 4.5e6 || n > 5.5e6 || entries < 36000 || exits < 25000 || math.Abs(gaps-0.002) > 1e-4 {
		t.Errorf("%d returns, %d entries, %d exits, a share %.4f of gaps", n, entries, exits, gaps)
	}
	if impossible := returns.Extremes(panel.Period{}, panel.Period{}, -1, 3); len(impossible) > 0 {
		t.Errorf("%d returns such as %v", len(impossible), impossible[0])
	}
}

// Large premia and volatile stocks, so that a wrong SDF or one-sided clipping would stand out.
func TestTheTrueSDFPricesStocks(t *testing.T) {
	c := economy.Default()
	c.Assets = 8
	c.Periods = 400000
	c.Start = panel.Day(1000, 1, 1)
	c.MeanLife = 0
	c.GapRate = 0
	c.ResidualMedian = 0.5
	c.RiskFree = 0.02
	c.Factors = []economy.Factor{
		{Name: "a", Mean: 0.04, SD: 0.05, BetaMean: 1, BetaSD: 0.3},
		{Name: "b", Mean: -0.02, SD: 0.04, BetaSD: 1},
	}
	market := simulate(t, c)
	for _, want := range []struct {
		delta  []float64
		offset float64 // which turns a return into the payoff
		price  float64
	}{
		{delta: append([]float64{1}, c.ExcessSDF()...), offset: -c.RiskFree, price: 0},
		{delta: c.GrossSDF(), offset: 1, price: 1},
	} {
		for i := range c.Assets {
			values := make([]float64, c.Periods)
			for at, r := range market.Returns.Series(i).Values {
				factors := []float64{1, market.Factors.Series(0).At(at), market.Factors.Series(1).At(at)}
				values[at] = floats.Dot(want.delta, factors) * (r + want.offset)
			}
			mean, sd := stat.MeanStdDev(values, nil)
			if z := (mean - want.price) / sd * math.Sqrt(float64(c.Periods)); !(math.Abs(z) < 4) {
				t.Errorf("stock %d has the price %.4f, not %g (z = %.1f)", i, mean, want.price, z)
			}
		}
	}
}

func TestBadConfigs(t *testing.T) {
	for _, spoil := range []func(*economy.Config){
		func(c *economy.Config) { c.Assets = 0 },
		func(c *economy.Config) { c.Assets = math.MaxInt },
		func(c *economy.Config) { c.Factors = nil },
		func(c *economy.Config) { c.Factors[0].SD = 0 },
		func(c *economy.Config) { c.Factors[1].Mean = math.NaN() },
		func(c *economy.Config) { c.GapRate = 2 },
	} {
		c := economy.Default()
		spoil(&c)
		_, err := economy.Simulate(t.Context(), c)
		testkit.Is(t, err, economy.ErrConfig)
	}
}
