package betas_test

import (
	"fmt"
	"math"
	"testing"

	"github.com/apm/apm/engine"
	"github.com/apm/apm/engine/betas"
	"github.com/apm/apm/engine/economy"
	"github.com/apm/apm/internal/testkit"
	"github.com/apm/apm/panel"
)

func TestLaterDataChangeNoBeta(t *testing.T) {
	const date = 70
	m := testkit.Gappy(t, 150, 120)
	changed := &economy.Market{
		Returns: testkit.ChangeFrom(t, m.Returns, date),
		Factors: testkit.ChangeFrom(t, m.Factors, date),
	}
	for _, opts := range []betas.Options{{}, {Window: 36}, {Bandwidth: 20, Dimson: 1}, {Homoskedastic: true}} {
		a, b := estimate(t, m, opts), estimate(t, changed, opts)
		values := func(fit *betas.Fit, first, last int) (all []float64) {
			for _, name := range m.Returns.Names() {
				for at := first; at <= last; at++ {
					// After a gap, a stock has a beta only if it comes back.
					if at == date && math.IsNaN(testkit.Value(m.Returns, name, at-1)) {
						continue
					}
					for _, p := range []*panel.Panel{fit.Betas[0], fit.Betas[1], fit.SEs[0], fit.Volatility, fit.R2} {
						all = append(all, testkit.Value(p, name, at))
					}
				}
			}
			return all
		}
		testkit.Alike(t, fmt.Sprintf("%+v", opts), values(b, 0, date), values(a, 0, date), 1e-11)
		if a.Means[0][date+1] == b.Means[0][date+1] {
			t.Error("the next date's are the same too")
		}
	}
}

func TestThreadsChangeNothing(t *testing.T) {
	m := testkit.Gappy(t, 700, 80)
	for _, opts := range []betas.Options{{}, {TwoSided: true, Weights: engine.PrecisionWeights}} {
		opts.Engine.Threads = 1
		one := estimate(t, m, opts)
		opts.Engine.Threads = 3
		three := estimate(t, m, opts)
		if testkit.Dump(one.Betas[1]) != testkit.Dump(three.Betas[1]) || one.Summaries[0] != three.Summaries[0] {
			t.Errorf("%+v differs", opts)
		}
	}
}

func TestSizesWeighTheMeans(t *testing.T) {
	const date = 40
	m := testkit.Gappy(t, 40, 60)
	sizes := testkit.Sizes(t, m.Returns)
	fit := estimate(t, m, betas.Options{Window: 24, Weights: engine.SizeWeights, Sizes: sizes})
	var sum, total float64
	for _, name := range m.Returns.Names() {
		size := testkit.Value(sizes, name, date-1)
		x := size * testkit.Value(fit.Betas[0], name, date)
		if !math.IsNaN(x + testkit.Value(m.Returns, name, date-1)) {
			sum += x
			total += size
		}
	}
	testkit.Close(t, "the mean", fit.Means[0][date:date+1], []float64{sum / total}, 1e-12)
}

func TestACharacteristicIsDatedWhenItIsKnown(t *testing.T) {
	m := testkit.Gappy(t, 20, 60)
	fit := estimate(t, m, betas.Options{Window: 24})
	c, err := fit.Characteristic(1)
	testkit.Must(t, err)
	s := fit.Betas[1].Series(0)
	testkit.Close(t, c.Name, []float64{c.ByPeriod.Series(0).At(s.Start - 1)}, s.Values[:1], 0)
	_, err = estimate(t, m, betas.Options{TwoSided: true}).Characteristic(0)
	testkit.Is(t, err, engine.ErrOptions, "known in advance")
}

func TestBadOptionsAreNamed(t *testing.T) {
	m := testkit.Gappy(t, 20, 60)
	for phrase, opts := range map[string]betas.Options{
		"not both":            {Window: 12, Bandwidth: 12},
		"cannot be negative":  {Bandwidth: math.NaN()},
		"cannot give daily":   {Frequency: panel.Daily},
		"a window of 3":       {Window: 3},
		"at least 4 returns":  {MinObs: 2},
		"only 60 periods":     {Dimson: 40},
		"no asset has the 61": {MinObs: 61},
	} {
		_, err := betas.Estimate(t.Context(), m.Returns, m.Factors, opts)
		testkit.Says(t, err, phrase)
	}
	_, err := betas.Estimate(t.Context(), m.Returns, nil, betas.Options{})
	testkit.Is(t, err, panel.ErrInvalid)
}
