package betas_test

import (
	"fmt"
	"math"
	"testing"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/stat"

	"github.com/apm/apm/blas"
	"github.com/apm/apm/engine/betas"
	"github.com/apm/apm/engine/economy"
	"github.com/apm/apm/internal/testkit"
	"github.com/apm/apm/internal/testkit/plain"
	"github.com/apm/apm/panel"
)

func estimate(t *testing.T, m *economy.Market, opts betas.Options) *betas.Fit {
	t.Helper()
	fit, err := betas.Estimate(t.Context(), m.Returns, m.Factors, opts)
	testkit.Must(t, err)
	return fit
}

// A slowStock is regressed as the manual says, a date at a time.
type slowStock struct {
	*economy.Market
	panel.Series
	opts betas.Options
}

func (s slowStock) weight(date, at int) float64 {
	d, o := at-date, s.opts
	switch {
	case d >= 0 && !o.TwoSided:
		return 0
	case o.Window == 0:
		return math.Exp(-math.Pow(float64(d)/o.Bandwidth, 2) / 2)
	case o.TwoSided:
		return plain.Indicator(d >= -o.Window/2 && d <= (o.Window-1)/2)
	}
	return plain.Indicator(d >= -o.Window)
}

// row has the constant, the factors and their lags, and the excess return.
func (s slowStock) row(at int) (x []float64, y float64) {
	x = []float64{1}
	for lag := range s.opts.Dimson + 1 {
		x = append(x, s.Factors.Series(0).At(at-lag), s.Factors.Series(1).At(at-lag))
	}
	return x, s.At(at) - s.Factors.Series(2).At(at)
}

// regress leaves out one period. It returns no periods if too few have returns.
func (s slowStock) regress(date, without int) (r plain.Regression, periods []int, weights []float64) {
	var xs [][]float64
	var ys []float64
	for at := s.opts.Dimson; at < len(s.Factors.Periods()); at++ {
		if x, y := s.row(at); !math.IsNaN(y) && s.weight(date, at) > 0 && at != without {
			xs, ys = append(xs, x), append(ys, y)
			periods, weights = append(periods, at), append(weights, s.weight(date, at))
		}
	}
	if len(ys) < s.opts.MinObs {
		return r, nil, nil
	}
	return plain.Regress(xs, ys, weights), periods, weights
}

// variance is a return's squared error from the fit that has not seen it, net of that fit's own error.
// A stock's first returns have no such fit, and take its first one without them.
func (s slowStock) variance(at int) float64 {
	x, y := s.row(at)
	if r, periods, weights := s.regress(at, at); periods != nil {
		leverage := 0.0
		for i, pull := range plain.Flat(plain.Mul(plain.Column(x).T(), r.Hat)) {
			leverage += pull * pull / weights[i]
		}
		return math.Pow(y-floats.Dot(x, r.Coefficients), 2) / (1 + leverage)
	}
	for date := at + int(plain.Indicator(!s.opts.TwoSided)); ; date++ {
		if _, periods, _ := s.regress(date, -1); periods != nil {
			s.opts.MinObs--
			r, _, _ := s.regress(date, at)
			return math.Pow(y-floats.Dot(x, r.Coefficients), 2)
		}
	}
}

// fit returns the first beta, its standard error, the volatility and the R².
func (s slowStock) fit(date int) []float64 {
	r, periods, weights := s.regress(date, -1)
	hasReturn := !math.IsNaN(s.At(date)) || !s.opts.TwoSided && !math.IsNaN(s.At(date-1))
	if periods == nil || !hasReturn {
		return []float64{math.NaN(), math.NaN(), math.NaN(), math.NaN()}
	}
	total := floats.Sum(weights)
	freedom := total - float64(len(r.Coefficients))*floats.Dot(weights, weights)/total
	variance := stat.MomentAbout(2, r.Residuals, 0, weights) * total / freedom
	var beta, noise float64
	for j := 1; j < len(r.Coefficients); j += 2 {
		beta += r.Coefficients[j]
	}
	for i, at := range periods {
		pull, own := 0.0, variance
		for j := 1; j < len(r.Coefficients); j += 2 {
			pull += r.Hat.At(j, i)
		}
		if !s.opts.Homoskedastic {
			own = s.variance(at)
		}
		noise += pull * pull * own
	}
	return []float64{beta, math.Sqrt(noise), math.Sqrt(variance), r.R2}
}

func TestBetasAreWeightedRegressions(t *testing.T) {
	m := testkit.Gappy(t, 5, 64)
	for _, opts := range []betas.Options{
		{Window: 24}, {Window: 25, TwoSided: true, Homoskedastic: true}, {Window: 30, Dimson: 1, Homoskedastic: true},
		{Bandwidth: 15}, {Bandwidth: 20, TwoSided: true}, {Bandwidth: math.Inf(1), Homoskedastic: true},
	} {
		opts.NoShrink, opts.MinObs = true, 12
		var want []float64
		for i := range m.Returns.Len() {
			for date := 1; date <= 64; date += 7 {
				want = append(want, slowStock{m, m.Returns.Series(i), opts}.fit(date)...)
			}
		}
		if len(want)-floats.Count(math.IsNaN, want) < 60 {
			t.Fatal("there are few betas to compare")
		}
		testkit.EachBackend(t, func(t *testing.T, backend blas.Backend) {
			opts.Engine.Backend = backend
			fit := estimate(t, m, opts)
			var got []float64
			for _, name := range m.Returns.Names() {
				for date := 1; date <= 64; date += 7 {
					for _, p := range []*panel.Panel{fit.Betas[0], fit.SEs[0], fit.Volatility, fit.R2} {
						got = append(got, testkit.Value(p, name, date))
					}
				}
			}
			testkit.Alike(t, fmt.Sprintf("%+v", opts), got, want, 1e-9)
		})
	}
}

func TestShrinkingIsTowardsThePeriodsOwnPrior(t *testing.T) {
	const date = 50
	m := testkit.Gappy(t, 300, 60)
	raw, shrunk := estimate(t, m, betas.Options{Window: 36, NoShrink: true}), estimate(t, m, betas.Options{Window: 36})
	var b, noise, got, gotSE []float64
	for _, name := range raw.Betas[0].Names() {
		if x := testkit.Value(raw.Betas[0], name, date); !math.IsNaN(x + testkit.Value(m.Returns, name, date-1)) {
			b = append(b, x)
			noise = append(noise, math.Pow(testkit.Value(raw.SEs[0], name, date), 2))
			got = append(got, testkit.Value(shrunk.Betas[0], name, date))
			gotSE = append(gotSE, testkit.Value(shrunk.SEs[0], name, date))
		}
	}
	mean, spread := stat.PopMeanVariance(b, nil)
	for range 5 {
		var weights, squares, excess []float64
		for i := range b {
			weights = append(weights, 1/(noise[i]+spread))
			squares = append(squares, weights[i]*weights[i])
		}
		mean = stat.Mean(b, weights)
		for i := range b {
			excess = append(excess, (b[i]-mean)*(b[i]-mean)-noise[i])
		}
		spread = max(stat.Mean(excess, squares), spread/10)
	}
	for i := range b {
		own := spread / (spread + noise[i])
		want := []float64{own*b[i] + (1-own)*mean, math.Sqrt(own * noise[i])}
		testkit.Close(t, "a beta and its error", []float64{got[i], gotSE[i]}, want, 1e-9)
	}
	gotMean, gotSpread := stat.PopMeanStdDev(got, nil)
	testkit.Close(t, "their summary", []float64{shrunk.Means[0][date], shrunk.Spreads[0][date]},
		[]float64{gotMean, gotSpread}, 1e-9)
}

func TestMonthlyBetasTakeTheDaysOfEarlierMonths(t *testing.T) {
	c := economy.Default()
	c.Assets, c.Periods, c.MeanLife = 3, 300, 0
	c.Start = panel.Day(2020, 1, 1)
	c.Factors = c.Factors[:2]
	m, err := economy.Simulate(t.Context(), c)
	testkit.Must(t, err)
	fit := estimate(t, m, betas.Options{Window: 3, Frequency: panel.Monthly, NoShrink: true})

	const july = 6
	var xs [][]float64
	var ys []float64
	for at, day := range m.Returns.Periods() {
		x, y := slowStock{Market: m, Series: m.Returns.Series(1)}.row(at)
		if month := day.Start().Month(); month >= 4 && month <= 6 && !math.IsNaN(y) {
			xs, ys = append(xs, x), append(ys, y)
		}
	}
	got := []float64{fit.Betas[0].Series(1).At(july), fit.Betas[1].Series(1).At(july)}
	testkit.Close(t, fit.Periods[july].String(), got, plain.Regress(xs, ys, nil).Coefficients[1:], 1e-10)
}
