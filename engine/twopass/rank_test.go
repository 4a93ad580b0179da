package twopass_test

import (
	"math"
	"testing"

	"gonum.org/v1/gonum/mat"
	"gonum.org/v1/gonum/stat"

	"github.com/apm/apm/engine/twopass"
	"github.com/apm/apm/internal/testkit"
	. "github.com/apm/apm/internal/testkit/plain"
)

// The test for panels with no Σ⁻¹, in the factors' own units and with its T x T matrix.
func TestTheRobustRankTestFollowsTheFormula(t *testing.T) {
	const k, periods = 2, 50
	c := stocks(1, 60, periods, k)
	c.ResidualMedian = 0.02 // so that the residuals are well correlated
	c.MeanLife, c.GapRate = 40, 0.03
	market := awkward(t, c)
	opts := twopass.Options{MinObs: 15, BiasCorrection: new(false)}
	f := Build(periods, k, func(at, j int) float64 { return market.Factors.Series(j).At(at) })
	var sigmaF mat.SymDense
	stat.CovarianceMatrix(&sigmaF, f, nil)

	// Each stock is scaled so that its betas have the same total noise.
	var lives []*plainLife
	var scales []float64
	noise := mat.NewDense(k, k, nil)
	for i := range market.Returns.Len() {
		l := newPlainLife(market, opts, i, Eye(k))
		if l == nil {
			continue
		}
		own := mat.NewDense(k, k, nil) // M_ββ
		for _, r := range l.returns {
			own = Add(own, Mul(r.gain, r.gain.T()))
		}
		total := Mul(own, &sigmaF).Trace()
		noise = Add(noise, Scale(1/total, own))
		lives = append(lives, l)
		scales = append(scales, 1/math.Sqrt(l.variance*total))
	}
	n := len(lives)
	constant := Column(scales)
	partial := Sub(Eye(n), Mul(constant, Inv(Mul(constant.T(), constant)), constant.T()))
	betas := Build(n, k, func(i, j int) float64 { return scales[i] * lives[i].returns[0].x.At(1+j, 0) })
	spread := Mul(betas.T(), partial, betas)

	// The direction of least spread is the leading eigenvector of spread⁻¹ noise.
	v := Ones(k, 1)
	for range 500 {
		v = Mul(Inv(spread), noise, v)
		v = Scale(1/mat.Norm(v, 2), v)
	}
	effects := mat.NewDense(n, periods, nil)
	for i, l := range lives {
		for _, r := range l.returns {
			effects.Set(i, r.at, scales[i]*Mul(v.T(), r.gain).At(0, 0)*r.e/math.Sqrt(r.slack))
		}
	}
	products := Mul(effects.T(), partial, effects)
	mean := products.Trace()
	variance := mat.Sum(Build(periods, periods, func(s, u int) float64 {
		return 2 * Indicator(s != u) * math.Pow(products.At(s, u), 2)
	}))
	df := math.Floor(2 * mean * mean / variance)
	testkit.Within(t, "degrees of freedom that no bound sets", []float64{df}, 2, float64(n-1))

	got := find(estimate(t, market, opts), twopass.TestRank)
	near(t, "the degrees of freedom", float64(got.DF[0]), df, 0)
	near(t, "the statistic", got.Statistic, Form(v, spread)*df/mean, 1e-8)
}
