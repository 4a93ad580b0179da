package sdf_test

import (
	"math"
	"slices"
	"testing"

	"gonum.org/v1/gonum/mat"
	"gonum.org/v1/gonum/stat"
	"gonum.org/v1/gonum/stat/distuv"

	"github.com/apm/apm/blas"
	"github.com/apm/apm/engine"
	"github.com/apm/apm/engine/economy"
	"github.com/apm/apm/engine/sdf"
	"github.com/apm/apm/internal/testkit"
	. "github.com/apm/apm/internal/testkit/plain"
)

// printed follows the paper symbol by symbol, with its N x τ matrices, selection
// matrix and Kronecker product, and separate formulas for gross and excess returns.
func printed(market *economy.Market, k, tau int, gross bool) (delta []float64, covariance *mat.Dense) {
	blocks := len(market.Returns.Periods()) / tau
	total, length := float64(blocks*tau), float64(tau)
	f := Build(blocks*tau, k, func(t, j int) float64 { return market.Factors.Series(j).At(t) })
	z := Beside(Ones(blocks*tau, 1), f)
	left := f // F in equations 2.26 and 2.27, F△ in 2.24
	if gross {
		left = z
	}
	var d, u, v []*mat.Dense
	for b := range blocks {
		r := blockReturns(market, b*tau, tau, gross)
		n := float64(r.RawMatrix().Rows)
		fb, zb, lb := Rows(f, b*tau, tau), Rows(z, b*tau, tau), Rows(left, b*tau, tau)
		one := Ones(tau, 1)

		j := Sub(Eye(tau), Scale(1/length, Ones(tau, tau)))
		h := Sub(j, Mul(j, fb, Inv(Mul(fb.T(), j, fb)), fb.T(), j)) // 2.21
		e := Mul(r, h)
		s := Build(tau*tau, tau, func(i, j int) float64 { return Indicator(i == j*tau+j) })
		hh := Build(tau, tau, func(i, j int) float64 { return h.At(i, j) * h.At(i, j) })
		ve := mat.NewDiagDense(tau, Flat(Mul(Inv(hh), s.T(), Vec(Scale(1/n, Mul(e.T(), e)))))) // 2.20

		term := func(right mat.Matrix) *mat.Dense {
			raw := Scale(1/(n*length*length), Mul(zb.T(), r.T(), r, right))
			noise := Scale(1/(length*length), Mul(zb.T(), ve, right))
			return Mul(Inv(Scale(1/length, Mul(zb.T(), zb))), Sub(raw, noise))
		}
		d = append(d, term(lb))
		v = append(v, Scale(1/length, Mul(lb.T(), zb)))
		if gross {
			u = append(u, Scale(1/(n*length), Mul(zb.T(), r.T(), Ones(int(n), 1)))) // 2.25
		} else {
			u = append(u, term(one)) // 2.27
		}
	}
	whole := Scale(1/total, Mul(left.T(), z))
	bigD, bigU, sign := Mul(whole, Mean(d)), Mean(u), 1.0
	if !gross {
		bigU, sign = Mul(whole, Mean(u)), -1
	}
	estimate := Scale(sign, Mul(Inv(bigD), bigU)) // 2.22, 2.23

	var outer []*mat.Dense
	for b := range blocks {
		var top *mat.Dense
		if gross {
			top = Sub(u[b], bigU) // 2.30
		} else {
			top = Add(Sub(Mul(whole, u[b]), bigU), Sub(Mul(v[b], Mean(u)), bigU)) // 2.31
		}
		eta := Above(top, Add(Vec(Sub(Mul(whole, d[b]), bigD)), Vec(Sub(Mul(v[b], Mean(d)), bigD))))
		outer = append(outer, Mul(eta, eta.T()))
	}
	psi := Kron(Scale(sign, Beside(Ones(1, 1), Scale(-sign, estimate.T()))), Inv(bigD))
	return Flat(estimate), Scale(length/total, Mul(psi, Mean(outer), psi.T())) // Theorem 2.4, over T
}

// blockReturns is R_[b], with a row for each stock that has all its returns in the block.
func blockReturns(market *economy.Market, start, tau int, gross bool) *mat.Dense {
	rate := market.Factors.Series(market.Factors.Len() - 1)
	var data []float64
	for i := range market.Returns.Len() {
		row := make([]float64, tau)
		for t := range row {
			row[t] = market.Returns.Series(i).At(start+t) - rate.At(start+t)
			if gross {
				row[t] = 1 + market.Returns.Series(i).At(start+t)
			}
		}
		if !slices.ContainsFunc(row, math.IsNaN) {
			data = append(data, row...)
		}
	}
	return mat.NewDense(len(data)/tau, tau, data)
}

func TestThePrintedFormulas(t *testing.T) {
	for _, c := range []struct{ k, tau int }{{1, 6}, {2, 17}, {3, 30}, {5, 41}} {
		market := simulate(t, uint64(c.tau), 700, 250, c.k)
		for _, gross := range []bool{false, true} {
			delta, covariance := printed(market, c.k, c.tau, gross)
			testkit.EachBackend(t, func(t *testing.T, b blas.Backend) {
				opts := sdf.Options{BlockLength: c.tau, Gross: gross, Engine: engine.Options{Backend: b}}
				fit := estimate(t, market, opts)
				testkit.Close(t, "estimate", testkit.Estimates(fit.Coefficients), delta, 1e-9)
				testkit.Close(t, "covariance", Flat(fit.Covariance), Flat(covariance), 1e-8)
				checkInference(t, fit, float64(len(fit.Blocks)), delta, covariance)
				checkSeries(t, fit, market, delta)
			})
		}
	}
}

// checkInference checks the rules for so many blocks, or periods in their place.
func checkInference(t *testing.T, fit *sdf.Fit, blocks float64, delta []float64, covariance *mat.Dense) {
	student := distuv.StudentsT{Sigma: 1, Nu: blocks - 1}
	shrink := math.Sqrt((blocks - 1) / blocks)
	for i, c := range fit.Coefficients {
		se := math.Sqrt(covariance.At(i, i))
		testkit.Close(t, c.Name,
			[]float64{c.SE, c.T, c.P, student.CDF((c.Upper - c.Estimate) / se * shrink), c.Upper + c.Lower},
			[]float64{se, delta[i] / se, 2 * student.Survival(math.Abs(delta[i]/se)*shrink), 0.975, 2 * delta[i]}, 1e-7)
		testkit.Close(t, "by its name", []float64{standardError(c, sdf.Independent)}, []float64{se}, 1e-7)
	}
	n, k := len(delta), len(fit.Model)
	residual := blocks - float64(k)
	f := Form(Column(delta[n-k:]), Inv(covariance.Slice(n-k, n, n-k, n))) * residual / (blocks * float64(k))
	p := distuv.F{D1: float64(k), D2: residual}.Survival(f)
	testkit.Close(t, "wald", []float64{fit.Tests[0].Statistic, fit.Tests[0].P}, []float64{f, p}, 1e-6)
}

// checkSeries checks the fitted SDF, and that the factor-only one prices the factors and the risk-free asset.
func checkSeries(t *testing.T, fit *sdf.Fit, market *economy.Market, delta []float64) {
	n, k := len(fit.Periods), len(fit.Model)
	f := Build(n, k, func(t, j int) float64 { return market.Factors.Series(j).At(t) })
	series := func(coefficients []float64) *mat.Dense {
		if !fit.Gross {
			coefficients = append([]float64{1}, coefficients...)
		}
		return Mul(Beside(Ones(n, 1), f), mat.NewVecDense(k+1, coefficients))
	}
	if !mat.EqualApprox(mat.NewVecDense(n, fit.SDF), series(delta), 1e-8) {
		t.Error("the fitted series is not [1 F]δ")
	}
	m := series(fit.FactorOnly)
	if prices := Scale(1/float64(n), Mul(f.T(), m)); !(mat.Norm(prices, 2) < 1e-14) {
		t.Errorf("the factor-only SDF gives the factors the prices %v", Flat(prices))
	}
	if fit.Gross {
		bond := 1 / (1 + economy.Default().RiskFree)
		testkit.Close(t, "price of a bond", []float64{stat.Mean(Flat(m), nil)}, []float64{bond}, 1e-12)
	}
}
