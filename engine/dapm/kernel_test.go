package dapm_test

import (
	"math"
	"slices"
	"testing"

	"gonum.org/v1/gonum/mat"

	"github.com/apm/apm/blas"
	"github.com/apm/apm/engine"
	"github.com/apm/apm/engine/dapm"
	"github.com/apm/apm/engine/economy"
	"github.com/apm/apm/internal/testkit"
	. "github.com/apm/apm/internal/testkit/plain"
)

// kernelBetas is equations 22 to 24 one regression at a time, with the correction as the manual states it.
func kernelBetas(d data, h, stateH float64, trim int, ridge float64, correct bool) (*mat.Dense, [][]float64) {
	stateHat, _ := smootherOf(d.lags, upTo(d.t), stateH)
	u := Sub(d.c, Mul(d.c, stateHat.T()))
	normal := Scale(ridge, Eye(6))
	rhs := mat.NewDense(6, 1, nil)
	var lastBetas [][]float64
	for i := range d.n {
		seen := d.seen(i, 0, d.t)
		if len(seen) < dapm.DefaultMinObs {
			continue
		}
		z, y := d.own(i, seen)
		hat, freedom := smootherOf(z, seen, h)
		variance := Indicator(correct) * sumOfSquares(Sub(y.T(), Mul(hat, y.T()))) / freedom
		for s, t := range seen {
			gain := Rows(localGain(z, seen, t, h), 4, 2)
			beta := Mul(gain, y.T())
			bb := Sub(outer(beta), Scale(variance, outer(gain)))
			br := Sub(Scale(y.At(0, s), beta), Scale(variance, gain.ColView(s)))
			if t >= trim && t < d.t-trim {
				f := d.f.ColView(t)
				normal = Add(normal, Kron(outer(f), bb))
				rhs = Add(rhs, Kron(f, Sub(br, Mul(bb, u.ColView(t)))))
			}
			if s == len(seen)-1 {
				lastBetas = append(lastBetas, Flat(beta))
			}
		}
	}
	return mat.DenseCopyOf(mat.NewDense(3, 2, Flat(Mul(Inv(normal), rhs))).T()), lastBetas
}

func TestKernelBetasAsPrinted(t *testing.T) {
	market := gappyStocks(t, 5, 20, 230)
	for _, c := range []struct {
		h       float64
		correct bool
	}{{17.5, false}, {25, true}, {300, true}} {
		want, betas := kernelBetas(notation(market), c.h, 40, 12, 1e-6, c.correct)
		testkit.EachBackend(t, func(t *testing.T, b blas.Backend) {
			fit := estimate(t, market, dapm.Options{
				Betas:          dapm.Kernel,
				Bandwidth:      c.h,
				StateBandwidth: 40,
				BiasCorrection: &c.correct,
				Correction:     engine.Homoskedastic,
				Engine:         engine.Options{Backend: b},
			})
			testkit.Close(t, "prices", lambdaEstimates(fit), Flat(want), 1e-9)
			got := paths(t, fit)
			if len(got) != len(betas) || fit.Use.ShortLives != fit.Sample.Assets-len(betas) || fit.Use.Balanced {
				t.Fatalf("%d paths for %d assets; %+v", len(got), len(betas), fit.Use)
			}
			for i, p := range got {
				testkit.Close(t, p.Asset, mat.Col(nil, len(p.Periods)-1, p.Betas), betas[i], 1e-9)
			}
		})
	}
}

func TestInfiniteBandwidthGivesConstantBetas(t *testing.T) {
	for _, market := range []*economy.Market{simulate(t, portfolios(6, 10, 200)), gappyStocks(t, 6, 60, 200)} {
		for _, correct := range []bool{false, true} {
			opts := dapm.Options{BiasCorrection: &correct}
			constant := estimate(t, market, opts)
			kernel := estimate(t, market, wholeKernel(opts, math.Inf(1), math.Inf(1)))
			testkit.Close(t, "estimates", allEstimates(kernel), allEstimates(constant), 1e-10)
			// Only the kernel's errors allow for degrees of freedom: at most 6 in 60 returns, so a factor of 1.054.
			testkit.Close(t, "standard errors", allErrors(kernel), allErrors(constant), 0.054)
		}
	}
}

func TestPlugInBandwidthsFollowTheBetas(t *testing.T) {
	var medians []float64
	for _, drift := range []float64{0, 0.15, 1} {
		c := portfolios(7, 40, 2400)
		c.Factors[0].BetaDrift = drift
		fit := estimate(t, simulate(t, c), dapm.Options{Betas: dapm.Kernel})
		b := fit.Bandwidths
		t.Logf("drift %v: %+v", drift, *b)
		medians = append(medians, b.Median)
		if (b.Steady > 30) != (drift == 0) || b.States["MKT"] < 800 {
			t.Errorf("drift %v: %+v", drift, *b)
		}
		if drift == 1 {
			// β'' of a sine wave has mean square (2π)⁴/2, here in units of the factor's standard deviation.
			bias := 0.045 * 0.045 * math.Pow(2*math.Pi, 4) / 2
			want := 2400 * math.Pow(0.2821*0.02*0.02/bias, 0.2) * math.Pow(2400, -1.0/3)
			// At that bandwidth, the noise in the second fit adds 3/4 as much curvature for each of the two factors.
			want *= math.Pow(1+2*0.75, -0.2)
			near(t, "the median against the rule at the true values", b.Median, want, 0.1)
		}
	}
	if medians[0] <= medians[1] || medians[1] <= medians[2] {
		t.Errorf("bandwidths %v do not fall as betas move more", medians)
	}
}

func TestSingularWindowsAreCounted(t *testing.T) {
	market := simulate(t, portfolios(8, 10, 400))
	market.Returns = testkit.Edit(t, market.Returns, func(i, at int, x float64) float64 {
		if i == 0 && at > 100 && at != 380 && at != 381 { // two returns, far from the rest
			return math.NaN()
		}
		return x
	})
	fit := estimate(t, market, dapm.Options{Betas: dapm.Kernel, Bandwidth: 15, StateBandwidth: 60})
	betas := paths(t, fit)[0].Betas
	if !math.IsNaN(betas.At(0, 379)) || math.IsNaN(betas.At(0, 99)) {
		t.Errorf("the betas are %v far from the rest, and %v among them", betas.At(0, 379), betas.At(0, 99))
	}
	if fit.Use.SingularWindows != 2 || fit.Use.Observations != 9*376+88 {
		t.Errorf("%+v", fit.Use)
	}
	testkit.Mentions(t, fit.Warnings, "2 returns are left out")
	if slices.ContainsFunc(testkit.SEs(fit.Coefficients), math.IsNaN) {
		t.Errorf("%+v", fit.Coefficients)
	}
}
