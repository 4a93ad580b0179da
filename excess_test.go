package apm_test

import (
	"fmt"
	"strings"
	"testing"

	"github.com/apm/apm/engine"
	"github.com/apm/apm/engine/dapm"
	"github.com/apm/apm/engine/economy"
	"github.com/apm/apm/engine/montecarlo"
	"github.com/apm/apm/engine/sdf"
	"github.com/apm/apm/engine/twopass"
	"github.com/apm/apm/internal/testkit"
	"github.com/apm/apm/panel"
	"github.com/apm/apm/panel/read"
)

func TestTheRiskFreeRateIsNeverSubtractedTwice(t *testing.T) {
	c := economy.Default()
	c.Assets, c.Periods = 40, 150
	c.MeanLife = 0
	c.Factors = c.Factors[:1]
	m, err := economy.Simulate(t.Context(), c)
	testkit.Must(t, err)
	text := []string{"permno,date,ret_excess"}
	for i := range m.Returns.Len() {
		s := m.Returns.Series(i)
		for at, r := range s.Values {
			text = append(text, fmt.Sprintf("%s,%v,%v", s.Name, m.Returns.Periods()[s.Start+at], r))
		}
	}
	file := strings.NewReader(strings.Join(text, "\n"))
	marked, _, err := read.ReturnsFrom(t.Context(), "f", file, read.Options{MaxReturn: 9, DropPadding: true})
	testkit.Must(t, err)
	marked, err = panel.Join(marked)
	testkit.Must(t, err)

	want := everyEstimate(t, m.Returns, m.Factors, true)
	for _, excess := range []bool{false, true} {
		testkit.Close(t, "from the marked panel", everyEstimate(t, marked, m.Factors, excess), want, 1e-12)
	}
	for i, x := range everyEstimate(t, m.Returns, m.Factors, false) {
		if x == want[i] {
			t.Errorf("estimate %d does not depend on the rate", i)
		}
	}
}

func everyEstimate(t *testing.T, returns, factors *panel.Panel, excess bool) (values []float64) {
	ctx := t.Context()
	forSDF := sdf.Options{Excess: excess}
	forTwoPass := twopass.Options{Excess: excess}
	forDAPM := dapm.Options{Risk: []string{"Mkt-RF"}, Excess: excess}
	a, err := sdf.Estimate(ctx, returns, factors, forSDF)
	testkit.Must(t, err)
	b, err := twopass.Estimate(ctx, returns, factors, forTwoPass)
	testkit.Must(t, err)
	c, err := dapm.Estimate(ctx, returns, factors, forDAPM)
	testkit.Must(t, err)
	moments, err := sdf.NewMoments(returns.Periods(), sdf.DefaultBlockLength)
	testkit.Must(t, err)
	testkit.Must(t, moments.AddPanel(ctx, returns, engine.Options{}))
	d, err := moments.Fit(ctx, factors, forSDF)
	testkit.Must(t, err)
	for _, all := range [][]engine.Coefficient{a.Coefficients, b.Coefficients, c.Coefficients, d.Coefficients} {
		values = append(values, all[0].Estimate)
	}
	for _, e := range []montecarlo.Experiment{
		montecarlo.BootstrapSDF(returns, factors, forSDF, a),
		montecarlo.BootstrapTwoPass(returns, factors, forTwoPass, b),
		montecarlo.BootstrapDAPM(returns, factors, forDAPM, c),
	} {
		shard, err := montecarlo.Run(ctx, e, montecarlo.Options{Replications: 19})
		testkit.Must(t, err)
		result, err := montecarlo.Merge(shard)
		testkit.Must(t, err)
		values = append(values, result.Figures[1].Value)
	}
	return values
}
