package likelihood_test

import (
	"errors"
	"math"
	"math/rand/v2"
	"testing"

	"gonum.org/v1/gonum/mat"

	"github.com/apm/apm/blas"
	"github.com/apm/apm/engine/dapm/internal/likelihood"
	"github.com/apm/apm/internal/testkit"
	. "github.com/apm/apm/internal/testkit/plain"
)

// These tests are of the interface. Those of package dapm hold the results against the paper's printed formulas.

const periods, assets = 60, 4

// The model has one state, which is priced and forecasts.
var (
	truePrices = []float64{0.3, -0.2}
	trueBetas  = []float64{0.5, 1, 1.5, -1}
)

func residuals(y, z mat.Matrix) *mat.Dense {
	return Sub(y, Mul(y, z.T(), Inv(Mul(z, z.T())), z))
}

// draw returns a sample whose pricing errors are orthogonal to the regressors, so that every estimate is the truth.
func draw() (design likelihood.Design, returns *mat.Dense) {
	rng := rand.New(rand.NewPCG(1, 2))
	normals := func(rows int) *mat.Dense {
		return Build(rows, periods, func(_, _ int) float64 { return rng.NormFloat64() })
	}
	ones := Ones(1, periods)
	state := normals(1)
	lags := Above(ones, state)
	shocks := residuals(normals(1), lags)
	payoffs := Add(Mul(Column(truePrices).T(), lags), shocks)
	pricingErrors := residuals(normals(assets), Above(lags, shocks))
	design = likelihood.Design{Lags: lags, Centred: Above(ones, residuals(state, ones)), Forecasters: 2, Shocks: shocks}
	return design, Add(Mul(Column(trueBetas), payoffs), pricingErrors)
}

func regress(t *testing.T, design likelihood.Design, returns *mat.Dense) *likelihood.Regressions {
	backend, err := blas.Open(blas.Auto)
	testkit.Must(t, err)
	r, err := likelihood.NewRegressions(backend, design, assets)
	testkit.Must(t, err)
	for i := range assets {
		r.Add(i, returns.RawRowView(i))
	}
	return r
}

func TestEstimatesAreInTheUnitsOfTheData(t *testing.T) {
	design, returns := draw()
	r := regress(t, design, returns)
	linearised, err := r.Linearised()
	testkit.Must(t, err)
	exact, err := r.Exact(t.Context(), returns)
	testkit.Must(t, err)
	for _, fit := range []*likelihood.Fit{linearised, exact} {
		testkit.Close(t, "prices", Flat(fit.Prices), truePrices, 1e-10)
		testkit.Close(t, "betas", Flat(fit.Betas), trueBetas, 1e-10)
		if change := mat.Norm(fit.VARChange, math.Inf(1)); change != 0 {
			t.Errorf("the VAR moves by %v, though every lag forecasts", change)
		}
	}
}

func TestAnExactFitNamesItsAsset(t *testing.T) {
	design, returns := draw()
	returns.SetRow(2, design.Shocks.RawRowView(0))
	r := regress(t, design, returns)
	_, err := r.Linearised()
	exact, ok := errors.AsType[*likelihood.ExactFitError](err)
	if !ok || exact.Asset != 2 {
		t.Errorf("got %v", err)
	}
	_, err = r.LeastSquares(false) // which needs no weights
	testkit.Must(t, err)
}

func TestBetasOfZeroIdentifyNoPrice(t *testing.T) {
	design, returns := draw()
	returns.Zero()
	_, err := regress(t, design, returns).Linearised()
	if !testkit.Has[*likelihood.UnidentifiedError](err) || !errors.Is(err, blas.ErrSingular) {
		t.Errorf("got %v", err)
	}
}
