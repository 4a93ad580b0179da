package sorts_test

import (
	"fmt"
	"math"
	"slices"
	"testing"
	"time"

	"gonum.org/v1/gonum/floats"

	"github.com/apm/apm/engine"
	"github.com/apm/apm/engine/economy"
	"github.com/apm/apm/engine/sorts"
	"github.com/apm/apm/internal/list"
	"github.com/apm/apm/internal/testkit"
	"github.com/apm/apm/internal/testkit/plain"
	"github.com/apm/apm/panel"
)

func estimate(t *testing.T, m *economy.Market, opts sorts.Options, keys ...sorts.Key) *sorts.Fit {
	t.Helper()
	fit, err := sorts.Estimate(t.Context(), m.Returns, m.Factors, keys, opts)
	testkit.Must(t, err)
	return fit
}

// twoKeys make two groups by three. The second has many ties.
func twoKeys(t *testing.T, returns *panel.Panel) []sorts.Key {
	tied := func(i, at int) float64 { return math.Round(4 * testkit.Scattered(2)(i, at)) }
	return []sorts.Key{
		{Signal: testkit.Signal(t, "a", returns, testkit.Scattered(1)), Shares: []float64{0.5}},
		{Signal: testkit.Signal(t, "b", returns, tied), Shares: []float64{0.3, 0.7}},
	}
}

// A slowSort follows the manual's rules, a stock at a time.
type slowSort struct {
	returns *panel.Panel
	keys    []sorts.Key
	sorts.Options
}

func (s slowSort) weight(i, at int) float64 {
	weight := 1 + 0*s.returns.Series(i).At(at)
	if s.Sizes != nil {
		weight *= s.Sizes.Series(i).At(at - 1)
	}
	return weight
}

// group returns a stock's on a key, among some.
func (s slowSort) group(key, stock, at int, among []int) (group int) {
	value := func(i int) float64 { return s.keys[key].ByPeriod.Series(i).At(at - 1) }
	setters := list.Keep(among, func(i int) bool {
		return s.Reference == nil || !math.IsNaN(s.Reference.Series(i).At(at-1))
	})
	for _, share := range s.keys[key].Shares {
		if value(stock) > plain.Quantile(list.Map(setters, value), share) {
			group++
		}
	}
	return group
}

func (s slowSort) sortsIn(month time.Month) bool {
	return s.Rebalance == 0 || s.Rebalance == panel.Quarterly && month%3 == 1 || month == s.Month
}

// portfolios returns the six returns of a period.
func (s slowSort) portfolios(at int) []float64 {
	formed := at
	for !s.sortsIn(s.returns.Periods()[formed].Start().Month()) {
		formed--
	}
	var sorted []int
	for i := range s.returns.Len() {
		known := func(key int) float64 { return s.keys[key].ByPeriod.Series(i).At(formed - 1) }
		if !math.IsNaN(s.weight(i, formed) + known(0) + known(1)) {
			sorted = append(sorted, i)
		}
	}
	firsts := map[int]int{}
	for _, i := range sorted {
		firsts[i] = s.group(0, i, formed, sorted)
	}
	earned, weights := make([]float64, 6), make([]float64, 6)
	for _, i := range sorted {
		among := list.Keep(sorted, func(other int) bool { return !s.Dependent || firsts[other] == firsts[i] })
		if w := s.weight(i, at); !math.IsNaN(w) {
			group := 3*firsts[i] + s.group(1, i, formed, among)
			earned[group] += w * s.returns.Series(i).At(at)
			weights[group] += w
		}
	}
	return floats.DivTo(earned, earned, weights)
}

func TestPortfoliosFollowTheRules(t *testing.T) {
	m := testkit.Gappy(t, 160, 40)
	keys := twoKeys(t, m.Returns)
	reference := testkit.Edit(t, m.Returns, func(i, _ int, _ float64) float64 { return []float64{1, math.NaN()}[i%2] })
	sizes := testkit.Sizes(t, m.Returns)
	for number, opts := range []sorts.Options{
		{}, {Dependent: true}, {Reference: reference, Weights: engine.SizeWeights, Sizes: sizes},
		{Rebalance: panel.Quarterly},
		{
			Rebalance: panel.Annual, Month: time.April, Dependent: true,
			Reference: reference, Weights: engine.SizeWeights, Sizes: sizes,
		},
	} {
		fit := estimate(t, m, opts, keys...)
		if periods := len(fit.Returns.Periods()); periods < 28 {
			t.Fatalf("there are %d periods", periods)
		}
		for i, period := range fit.Returns.Periods() {
			at, _ := m.Returns.Position(period)
			r := slowSort{m.Returns, keys, opts}.portfolios(at)
			spreads := []float64{(r[3] + r[4] + r[5] - r[0] - r[1] - r[2]) / 3, (r[2] + r[5] - r[0] - r[3]) / 2}
			want := slices.Concat(r, spreads)
			got := list.Map(fit.Returns.Names(), func(name string) float64 {
				return testkit.Value(fit.Returns, name, i)
			})
			testkit.Alike(t, fmt.Sprint(number, " ", period), got, want, 1e-13)
		}
	}
}

func TestMeansAndAlphasHaveNeweyAndWestsErrors(t *testing.T) {
	m := testkit.Gappy(t, 200, 80)
	key := sorts.Key{Signal: twoKeys(t, m.Returns)[0].Signal, Groups: 3}
	fit := estimate(t, m, sorts.Options{Model: []string{"SMB"}, Lags: new(2)}, key)
	if names := fit.Returns.Names(); !slices.Equal(names, []string{"a_1", "a_2", "a_3", "a_spread"}) {
		t.Fatalf("the portfolios are %v", names)
	}
	var x [][]float64
	for at := 1; at < 80; at++ {
		x = append(x, []float64{1, m.Factors.Series(1).At(at)})
	}
	for i, p := range fit.Portfolios {
		excess := slices.Clone(fit.Returns.Series(i).Values)
		floats.AddConst(-plain.Indicator(i < 3)*m.Factors.Series(2).At(0), excess)
		mean, se := plain.MeanWithError(excess, 2)
		r := plain.Regress(x, excess, nil)
		own, alpha := fit.Coefficients[i], fit.Coefficients[4+i]
		testkit.Close(t, p.Name, []float64{own.Estimate, own.SE, alpha.Estimate, alpha.SE, p.Betas[0]},
			[]float64{mean, se, r.Coefficients[0], plain.NeweyWest(r.Scores, 2)[0], r.Coefficients[1]}, 1e-9)
	}
	alphas := plain.Column(testkit.Estimates(fit.Coefficients)[4:7])
	wald := plain.Form(alphas, plain.Inv(fit.Covariance.SliceSym(4, 7)))
	testkit.Close(t, fit.Tests[1].Name, []float64{fit.Tests[1].Statistic}, []float64{wald}, 1e-9)
}

func TestLaterDataAndThreadsChangeNoReturn(t *testing.T) {
	const first = 30
	m := testkit.Gappy(t, 400, 50)
	keys := twoKeys(t, m.Returns)
	changed := slices.Clone(keys)
	changed[0].ByPeriod = testkit.ChangeFrom(t, keys[0].ByPeriod, first-1)
	later := &economy.Market{Returns: testkit.ChangeFrom(t, m.Returns, first), Factors: m.Factors}
	yearly := sorts.Options{Rebalance: panel.Annual, Month: time.February}
	for _, opts := range []sorts.Options{{Weights: engine.PrecisionWeights}, yearly} {
		opts.Engine.Threads = 1
		a := estimate(t, m, opts, keys...).Returns
		opts.Engine.Threads = 3
		b := estimate(t, later, opts, changed...).Returns
		n, _ := a.Position(m.Returns.Periods()[first])
		testkit.Close(t, "the earlier spreads", b.Series(6).Values[:n], a.Series(6).Values[:n], 0)
		if a.Series(6).Values[n] == b.Series(6).Values[n] {
			t.Error("the next is the same too")
		}
	}
}

func TestBadSortsAreNamed(t *testing.T) {
	m := testkit.Gappy(t, 40, 30)
	a := twoKeys(t, m.Returns)[0].Signal
	flat := testkit.Signal(t, "flat", m.Returns, func(_, _ int) float64 { return 1 })
	for phrase, keys := range map[string][]sorts.Key{
		"one or two":                 nil,
		"named twice":                {{Signal: a}, {Signal: a}},
		"from 2 to 100":              {{Signal: a, Groups: 1}},
		"must rise":                  {{Signal: a, Shares: []float64{0.7, 0.3}}},
		"a stock for each group":     {{Signal: a, Groups: 100}},
		"flat_spread has no returns": {{Signal: flat, Groups: 2}},
	} {
		_, err := sorts.Estimate(t.Context(), m.Returns, nil, keys, sorts.Options{})
		testkit.Says(t, err, phrase)
	}
}

func TestAKnownSpreadIsRecoveredOnRoughMarkets(t *testing.T) {
	const markets, step = 400, 0.002
	fits := make([][]engine.Coefficient, markets)
	rough := economy.Rough{Assets: 1000, Periods: 240}
	testkit.EachRough(t, rough, markets, func(r int, m *economy.Market, _ *panel.Panel) error {
		// A fifth of the stocks are at -1 and a fifth at 1, and a little noise parts the ties.
		signal := testkit.Signal(t, "a", m.Returns, func(i, at int) float64 {
			return []float64{-1, 0, 0, 0, 1}[(i+at/12)%5] + 1e-9*math.Sin(float64(i))
		})
		opts := sorts.Options{Model: m.Factors.Names()[:3], Engine: engine.Options{Threads: 1}}
		returns := testkit.Reward(t, m.Returns, signal, step)
		fit, err := sorts.Estimate(t.Context(), returns, m.Factors, []sorts.Key{{Signal: signal}}, opts)
		if err == nil {
			fits[r] = []engine.Coefficient{fit.Coefficients[10], fit.Coefficients[21]}
		}
		return err
	})
	shares, biases := testkit.Coverage(fits, []float64{2 * step, 2 * step})
	testkit.Within(t, "the coverage of the spread and its alpha", shares, 0.91, 0.98)
	testkit.Within(t, "their bias in standard errors", biases, -3, 3)
}
