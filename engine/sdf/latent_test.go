package sdf_test

import (
	"math"
	"math/rand/v2"
	"testing"

	"gonum.org/v1/gonum/mat"
	"gonum.org/v1/gonum/stat"

	"github.com/apm/apm/blas"
	"github.com/apm/apm/engine"
	"github.com/apm/apm/engine/economy"
	"github.com/apm/apm/engine/sdf"
	"github.com/apm/apm/internal/testkit"
	"github.com/apm/apm/internal/testkit/plain"
)

// components returns the leading eigenvectors of G in columns, each of length √(value - less).
func components(g *mat.Dense, k int, less float64) *mat.Dense {
	n, _ := g.Dims()
	var eigen mat.EigenSym
	var vectors mat.Dense
	eigen.Factorize(mat.NewSymDense(n, plain.Flat(g)), true)
	eigen.VectorsTo(&vectors)
	values := eigen.Values(nil)
	return plain.Build(n, k, func(t, j int) float64 { return vectors.At(t, n-1-j) * math.Sqrt(values[n-1-j]-less) })
}

func sameMatrix(t *testing.T, what string, got, want mat.Matrix, tolerance float64) {
	t.Helper()
	if gap := mat.Norm(plain.Sub(got, want), 2) / mat.Norm(want, 2); !(gap < tolerance) {
		t.Errorf("%s differs by %g", what, gap)
	}
}

// asObserved returns the market with some factors, in columns, in place of its own.
func asObserved(t *testing.T, market *economy.Market, f mat.Matrix) *economy.Market {
	factors := testkit.Edit(t, market.Factors, func(i, at int, x float64) float64 {
		if i == market.Factors.Len()-1 {
			return x
		}
		return f.At(at, i)
	})
	return &economy.Market{Returns: market.Returns, Factors: factors}
}

func TestLatentFactorsOfABalancedPanel(t *testing.T) {
	market := draw(t, balancedConfig(1, 400, 120, 2))
	r, _ := matrices(market, false)
	g, _ := stockMoments(r)
	f := components(g, 2, 0)
	common := plain.Mul(f, f.T())
	testkit.EachBackend(t, func(t *testing.T, b blas.Backend) {
		for _, opts := range []sdf.Options{{}, {Method: sdf.Balanced, Gross: true}} {
			want := estimate(t, asObserved(t, market, f), opts)
			opts.Latent, opts.Engine.Backend = 2, b
			fit := estimate(t, market, opts)
			sameMatrix(t, "the SDF", plain.Column(fit.SDF), plain.Column(want.SDF), 1e-9)
			latent := fit.Latent.Factors
			sameMatrix(t, "FF'", plain.Mul(latent.T(), latent), common, 1e-10)
			testkit.Close(t, "explained", []float64{fit.Latent.Explained}, []float64{common.Trace() / g.Trace()}, 1e-10)
			withMarket := stat.Correlation(latent.RawRowView(0), market.Factors.Series(0).Values, nil)
			if fit.Latent.Spliced || fit.Model[1] != "PC2" || withMarket < 0.5 {
				t.Errorf("got %v, %+v", fit.Model, fit.Latent)
			}
		}
	})
}

func TestLatentFactorsAreRotatedAndSpliced(t *testing.T) {
	market := simulate(t, 1, 900, 90, 2)
	r, z := matrices(market, false)
	spliced := mat.NewDense(90, 2, nil)
	for start := 0; start < 90; start += 30 {
		g := mat.NewDense(30, 30, nil)
		for i := range 900 {
			if row := plain.Column(r.RawRowView(i)[start:][:30]); !math.IsNaN(mat.Sum(row)) {
				g.Add(g, plain.Mul(row, row.T()))
			}
		}
		f := components(g, 3, 0)
		x := plain.Beside(plain.Ones(30, 1), f)
		slopes := plain.Mul(plain.Inv(plain.Mul(x.T(), x)), x.T(), z.Slice(start, start+30, 1, 3))
		spliced.Slice(start, start+30, 0, 2).(*mat.Dense).Copy(plain.Mul(f, plain.Rows(slopes, 1, 3)))
	}
	opts := sdf.Options{Latent: 3, Model: []string{"Mkt-RF", "SMB"}}
	fit := estimate(t, market, opts)
	sameMatrix(t, "the factors", fit.Latent.Factors.T(), spliced, 1e-10)
	sameFit(t, fit, estimate(t, asObserved(t, market, spliced), sdf.Options{}))
	if !fit.Latent.Spliced || fit.Latent.R2[0] < 0.8 {
		t.Errorf("got %+v", fit.Latent)
	}
	moments, err := sdf.NewMoments(fit.Periods, 30)
	testkit.Must(t, err)
	testkit.Must(t, moments.AddPanel(t.Context(), market.Returns, engine.Options{}))
	fromMoments, err := moments.Fit(t.Context(), market.Factors, opts)
	testkit.Must(t, err)
	sameFit(t, fromMoments, fit)
}

// Where a few periods have far larger residuals, plain components take them for factors.
func TestJonesUnderHeteroskedasticity(t *testing.T) {
	market := draw(t, balancedConfig(1, 3000, 60, 2))
	rng := rand.New(rand.NewPCG(1, 1))
	market.Returns = testkit.Edit(t, market.Returns, func(_, at int, x float64) float64 {
		return x + plain.Indicator(at%20 == 0)*0.25*rng.NormFloat64()
	})
	r, _ := matrices(market, false)
	opts := sdf.Options{Latent: 2, Model: []string{"Mkt-RF", "SMB"}, Method: sdf.Balanced}
	ordinary := estimate(t, market, opts).Latent.R2[1]
	opts.Heteroskedastic = true
	if robust := estimate(t, market, opts).Latent.R2[1]; robust < 0.9 || 1-robust > (1-ordinary)/2 {
		t.Errorf("the second factor has R² %.2f, and %.2f without the option", robust, ordinary)
	}
	opts.Model = nil
	f := estimate(t, market, opts).Latent.Factors
	g, _ := stockMoments(r)
	left := plain.Sub(g, plain.Mul(f.T(), f))
	root := plain.Build(60, 60, func(s, t int) float64 { return plain.Indicator(s == t) * math.Sqrt(left.At(t, t)) })
	again := plain.Mul(root, components(plain.Mul(plain.Inv(root), g, plain.Inv(root)), 2, 1))
	sameMatrix(t, "one more round", plain.Mul(again, again.T()), plain.Mul(f.T(), f), 1e-7)
}
