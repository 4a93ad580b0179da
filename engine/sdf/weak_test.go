package sdf_test

import (
	"encoding/json"
	"fmt"
	"math"
	"slices"
	"testing"

	"gonum.org/v1/gonum/mat"
	"gonum.org/v1/gonum/stat"

	"github.com/apm/apm/engine/economy"
	"github.com/apm/apm/engine/sdf"
	"github.com/apm/apm/internal/testkit"
	. "github.com/apm/apm/internal/testkit/plain"
)

// statistic is the test of the moment condition at δ.
func (s plainSystem) statistic(delta []float64) float64 {
	errs := errorsAt(s.nullErrors, delta)
	return Form(Mul(s.equations, Column(append(slices.Clone(delta), 1))), Inv(Mul(errs, errs.T())))
}

// leastStatistic fixes coefficient j of two, and searches the whole line for the other, on ever finer grids.
func (s plainSystem) leastStatistic(fit *sdf.Fit, j int, value float64) float64 {
	other, least, best := fit.Coefficients[1-j], math.Inf(1), 0.0
	for width := math.Pi / 2; width > 1e-6; width /= 20 {
		centre := best
		for step := -40.0; step <= 40; step++ {
			angle, delta := centre+width*step/40.5, make([]float64, 2)
			delta[j], delta[1-j] = value, other.Estimate+other.SE*math.Tan(angle)
			if statistic := s.statistic(delta); statistic < least {
				least, best = statistic, angle
			}
		}
	}
	return least
}

// rankStatistic is the least statistic of any δ at infinity.
func (s plainSystem) rankStatistic(fit *sdf.Fit) float64 {
	least := math.Inf(1)
	for angle := 0.0; angle < math.Pi; angle += 0.002 {
		sin, cos := math.Sincos(angle)
		far := []float64{1e9 * fit.Coefficients[0].SE * cos, 1e9 * fit.Coefficients[1].SE * sin}
		least = min(least, s.statistic(far))
	}
	return least
}

// checkWeakIntervals reports whether they are bounded, and checks that the statistic is the critical one at their ends.
func checkWeakIntervals(t *testing.T, fit *sdf.Fit, system plainSystem) (bounded bool) {
	t.Helper()
	testkit.Mentions(t, fit.Warnings, "weakly identified")
	first := fit.Coefficients[0]
	radius := (first.Upper - first.Estimate) / first.SE
	critical := radius * radius
	infinite := math.IsInf(fit.WeakIntervals[0].Upper, 1)
	if atInfinity := system.rankStatistic(fit); infinite != (atInfinity < critical) {
		t.Errorf("got %v, where the least statistic at infinity is %v of the critical one",
			fit.WeakIntervals, atInfinity/critical)
	}
	if infinite {
		return false
	}
	for j, interval := range fit.WeakIntervals {
		ends := []float64{system.leastStatistic(fit, j, interval.Lower), system.leastStatistic(fit, j, interval.Upper)}
		if testkit.Gap(ends, []float64{critical, critical}) > 1e-5 {
			t.Errorf("the statistic at the ends of %v is %v, and the critical one %v", interval, ends, critical)
		}
	}
	return true
}

func TestWeakIntervalsInvertTheTest(t *testing.T) {
	bounded, unbounded := 0, 0
	for _, seed := range []uint64{0, 1, 2, 3, 4, 5, 7, 8, 17, 211} { // the last two have several peaks
		c, opts := balancedConfig(seed, 500, 240, 1), sdf.Options{Gross: true, BlockLength: 20, Overlap: seed == 0}
		c.Factors[0].BetaSD = 0.45
		if seed%2 == 1 {
			c, opts.Gross = balancedConfig(seed, 500, 240, 2), false
			c.Factors[1].BetaMean, c.Factors[1].BetaSD = 0, 0.25
		}
		market := draw(t, c)
		fit := estimate(t, market, opts)
		if fit.WeakIntervals == nil {
			continue
		}
		if checkWeakIntervals(t, fit, newPlainSystem(market, opts)) {
			bounded++
		} else {
			unbounded++
		}
	}
	if bounded < 3 || unbounded < 3 {
		t.Errorf("only %d intervals were bounded, and %d not", bounded, unbounded)
	}
	if fit := estimate(t, simulate(t, 1, 2000, 240, 1), sdf.Options{}); fit.WeakIntervals != nil {
		t.Errorf("a strong model has the intervals %v", fit.WeakIntervals)
	}
}

// newBalancedSystem is that of the balanced method for gross returns. A period's error is V times
// the derivative of V⁻¹(Dθ - u) in its weight, which leaves out what is zero at the true δ.
func newBalancedSystem(market *economy.Market) plainSystem {
	const step = 1e-3
	r, z := matrices(market, true)
	g, mean := stockMoments(r)
	n, _ := z.Dims()
	periods := float64(n)
	second := Scale(1/periods, Mul(z.T(), z))
	equations := func(at int, extra float64) *mat.Dense {
		weighted := Build(n, z.RawMatrix().Cols, func(t, j int) float64 {
			return z.At(t, j) * (1 + extra*Indicator(t == at)) / (periods + extra)
		})
		units := Mul(second, Inv(Mul(weighted.T(), z)))
		return arrangeEquations(Mul(units, weighted.T(), g, weighted), Mul(units, weighted.T(), mean), true)
	}
	s := plainSystem{equations: equations(0, 0)}
	for at := range n {
		s.nullErrors = append(s.nullErrors, Scale(1/(2*step), Sub(equations(at, step), equations(at, -step))))
	}
	return s
}

func TestWeakIntervalsOfOverlappingBlocksAndOfPeriods(t *testing.T) {
	check := func(market *economy.Market, opts sdf.Options, system plainSystem) {
		fit := estimate(t, market, opts)
		if fit.WeakIntervals == nil || !checkWeakIntervals(t, fit, system) {
			t.Errorf("the %v method has the intervals %v, and the test needs bounds", fit.Method, fit.WeakIntervals)
		}
	}
	c := balancedConfig(3, 200, 120, 1)
	c.Factors[0].BetaSD = 0.45
	c.ResidualMedian = 0.05
	market := draw(t, c)
	overlap := sdf.Options{Gross: true, BlockLength: 10, Overlap: true}
	check(market, overlap, newPlainSystem(market, overlap))

	c.Factors[0].Mean = 0.2 // the balanced method is weak, and yet bounded, only where the coefficient is huge
	market = draw(t, c)
	check(market, sdf.Options{Gross: true, Method: sdf.Balanced}, newBalancedSystem(market))
}

func TestTheWarningOfWeaknessComparesWithTheFactorsOwnError(t *testing.T) {
	c := balancedConfig(1, 200, 240, 1)
	c.Factors[0].BetaSD = 0.05
	market := draw(t, c)
	fit := estimate(t, market, sdf.Options{Gross: true})
	own := 1 / math.Sqrt(240*stat.PopVariance(market.Factors.Series(0).Values, nil))
	ratio := fit.Coefficients[1].SE / own
	testkit.Within(t, "a ratio that rounding does not hide", []float64{ratio}, 20, math.Inf(1))
	testkit.Mentions(t, fit.Warnings, fmt.Sprintf("of Mkt-RF is up to %.0f times", ratio))
}

// The last factor's betas hardly vary, so the stocks say little of its coefficient.
func TestWeakIntervalsCover(t *testing.T) {
	testkit.Long(t)
	const replications = 1000
	for _, spread := range []float64{0.02, 0.3} {
		for name, opts := range map[string]sdf.Options{
			"excess":   {},
			"overlap":  {Overlap: true},
			"gross":    {Gross: true},
			"balanced": {Method: sdf.Balanced, BiasCorrection: new(true)},
		} {
			c := balancedConfig(0, 200, 240, 2)
			c.Factors[1].Mean, c.Factors[1].BetaMean, c.Factors[1].BetaSD = 0.015, 0, spread
			truth, last := c.ExcessSDF()[1], 1
			if opts.Gross {
				truth, last = c.GrossSDF()[2], 2
			}
			results := mat.NewDense(replications, 4, nil)
			testkit.Replicate(t, c, replications, func(r int, market *economy.Market) error {
				fit, err := sdf.Estimate(t.Context(), market.Returns, market.Factors, opts)
				if err != nil {
					return err
				}
				usual := sdf.Interval{Lower: fit.Coefficients[last].Lower, Upper: fit.Coefficients[last].Upper}
				shown := usual
				if fit.WeakIntervals != nil {
					shown = fit.WeakIntervals[last]
				}
				covers := func(i sdf.Interval) float64 { return Indicator(i.Lower <= truth && truth <= i.Upper) }
				weak := Indicator(fit.WeakIntervals != nil)
				unbounded := Indicator(math.IsInf(shown.Upper, 0))
				results.SetRow(r, []float64{covers(shown), covers(usual), weak, unbounded})
				return nil
			})
			shares := Flat(Scale(1.0/replications, Mul(Ones(1, replications), results)))
			t.Logf("%s, spread %v: the usual interval covers %.3f; %.3f are weak, and %.3f unbounded",
				name, spread, shares[1], shares[2], shares[3])
			testkit.Within(t, "the coverage of the interval that is shown", shares[:1], 0.92, 1)
		}
	}
}

func TestAFitWithNoBoundsOrWithAnInfluenceIsStillJSON(t *testing.T) {
	market := simulate(t, 1, 300, 120, 1)
	market.Returns = testkit.Replace(t, market.Returns, map[[2]int]float64{{0, 50}: 500, {1, 50}: 500, {2, 50}: 500})
	fit := estimate(t, market, sdf.Options{Gross: true})
	text, err := json.Marshal(fit)
	testkit.Must(t, err)
	var again struct {
		WeakIntervals []sdf.Interval
		Influences    []struct{ Move float64 }
	}
	testkit.Must(t, json.Unmarshal(text, &again))
	if !slices.Equal(again.WeakIntervals, fit.WeakIntervals) ||
		!math.IsInf(again.WeakIntervals[0].Lower, -1) || len(again.Influences) == 0 {
		t.Errorf("got %+v", again)
	}
}
