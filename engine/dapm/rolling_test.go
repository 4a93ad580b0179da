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

// rolling is section 5.1, one regression at a time. It returns Λ and its standard errors.
func rolling(d data, method dapm.Method, window, minObs int, correct bool) (*mat.Dense, []float64) {
	f, u, lags := d.f, d.u, d.lags
	if method == dapm.FamaMacBeth {
		lags = Rows(d.lags, 0, 3)
		f, u = Ones(1, d.t), Sub(d.c, Mul(regress(d.c, lags), lags))
	}
	z := Above(f, u)
	p, _ := z.Dims()
	var slopes []float64
	var periods []int
	kept, onReturns := Scale(0, f), mat.NewDense(2, d.t, nil)
	for t := window; t < d.t; t++ {
		bb, by, br := mat.NewDense(2, 2, nil), mat.NewDense(2, 1, nil), mat.NewDense(2, 1, nil)
		removed, assets := mat.NewDense(2, 2, nil), 0.0
		for i := range d.n {
			seen := d.seen(i, t-window, t)
			if len(seen) < minObs || math.IsNaN(d.r.At(i, t)) {
				continue
			}
			own, y := columns(z, seen...), columns(Rows(d.r, i, 1), seen...)
			a := regress(y, own)
			noise := Scale(Indicator(correct)*math.Pow(mat.Norm(Sub(y, Mul(a, own)), 2), 2)/float64(len(seen)-p), Rows(Inv(Mul(own, own.T())), p-2, 2))
			beta := Rows(a.T(), p-2, 2)
			bb = Add(bb, Sub(Mul(beta, beta.T()), columns(noise, p-2, p-1)))
			removed, assets = Add(removed, columns(noise, p-2, p-1)), assets+1
			by = Add(by, Sub(Scale(a.At(0, 0), beta), columns(noise, 0)))
			br = Add(br, Scale(d.r.At(i, t), beta))
		}
		if method == dapm.FersonHarvey {
			by = br
		}
		if least := Sub(bb, Scale(6/math.Sqrt(assets), removed)); least.At(0, 0) <= 0 || mat.Det(least) <= 0 {
			continue
		}
		slopes, periods = append(slopes, Flat(Mul(Inv(bb), by))...), append(periods, t)
		kept.SetCol(t, mat.Col(nil, t, f))
		onReturns.SetCol(t, Flat(Mul(Inv(bb), br)))
	}
	prices := regress(mat.NewDense(len(periods), 2, slopes).T(), columns(f, periods...))
	var scores, weights []*mat.Dense
	for at, left := 0, Sub(onReturns, Add(Mul(prices, f), u)); at < d.t; at++ {
		scores, weights = append(scores, Kron(kept.ColView(at), left.ColView(at))), append(weights, Kron(kept.ColView(at), Eye(2)))
	}
	if method == dapm.FamaMacBeth {
		weights = throughVAR(lags, weights)
	}
	return prices, plainErrors(u, Kron(Inv(Mul(kept, kept.T())), Eye(2)), scores, weights)
}

func TestRollingEstimatorsAsPrinted(t *testing.T) {
	market := gappyStocks(t, 9, 60, 110)
	for _, method := range []dapm.Method{dapm.FamaMacBeth, dapm.FersonHarvey} {
		for _, minObs := range []int{36, 25} {
			for _, correct := range []bool{false, true} {
				want, errs := rolling(notation(market), method, 36, minObs, correct)
				testkit.EachBackend(t, func(t *testing.T, b blas.Backend) {
					fit := estimate(t, market, dapm.Options{
						Betas: dapm.Rolling, Method: method, Window: 36, MinObs: minObs, BiasCorrection: &correct,
						Correction: engine.Homoskedastic, Engine: engine.Options{Backend: b},
					})
					testkit.Close(t, method.String(), Flat(lambda(fit, testkit.Estimates)), Flat(want), 1e-9)
					testkit.Close(t, method.String()+" errors", Flat(lambda(fit, testkit.SEs)), errs, 1e-8)
				})
			}
		}
	}
}

func TestRollingBetas(t *testing.T) {
	unbalanced, balanced := gappyStocks(t, 10, 30, 100), simulate(t, portfolios(10, 20, 100))
	for minObs, market := range map[int]*economy.Market{24: unbalanced, 10: unbalanced, 20: balanced} {
		d, z := notation(market), Above(Ones(1, 100), notation(market).c)
		got, err := dapm.RollingBetas(t.Context(), market.Returns, market.Factors, options(dapm.Options{Window: 24, MinObs: minObs}))
		testkit.Must(t, err)
		checked := 0
		for _, p := range got {
			i := slices.Index(market.Returns.Names(), p.Asset)
			for col, period := range p.Periods {
				end := period.Sub(market.Returns.Periods()[0])
				if seen := d.seen(i, end-24, end); len(seen) >= minObs {
					testkit.Close(t, p.Asset, mat.Col(nil, col, p.Betas), Flat(regress(columns(Rows(d.r, i, 1), seen...), columns(z, seen...)))[1:], 1e-8)
					checked++
				} else if !math.IsNaN(p.Betas.At(0, col)) {
					t.Fatalf("%s has a beta in %v from %d returns", p.Asset, period, len(seen))
				}
			}
		}
		if checked < 500 {
			t.Errorf("only %d windows", checked)
		}
	}
}

func TestAnOutlierLeavesNoTrace(t *testing.T) {
	market := simulate(t, portfolios(11, 5, 150))
	for _, minObs := range []int{60, 50} {
		var later [][]float64
		for _, outlier := range []float64{0.01, 1e12} {
			market.Returns = testkit.Edit(t, market.Returns, func(_, at int, x float64) float64 {
				if instead, ok := map[int]float64{20: outlier, 90: math.NaN()}[at]; ok {
					return instead
				}
				return x
			})
			p := paths(t, estimate(t, market, dapm.Options{Betas: dapm.Rolling, MinObs: minObs}))[0]
			// The outlier is in period 19, and so in the windows for periods up to 79: the path's first 20.
			later = append(later, Flat(p.Betas.Slice(0, 2, 19, 29).T()))
		}
		if later[0][0] == later[1][0] || !slices.Equal(later[0][2:], later[1][2:]) {
			t.Errorf("with and without the outlier: %v", later)
		}
	}
}

func TestComparison(t *testing.T) {
	market := gappyStocks(t, 12, 40, 200)
	c, err := dapm.Compare(t.Context(), market.Returns, market.Factors, options(dapm.Options{StateBandwidth: math.Inf(1)}))
	testkit.Must(t, err)
	d, name := notation(market), c.Assets[1]
	lags := Rows(d.lags, 0, 3)
	static := Sub(d.c, Mul(regress(d.c, lags), lags))
	squares := make([]map[int]float64, len(c.Fits))
	for j, fit := range c.Fits {
		all := paths(t, fit)
		p, u := all[slices.IndexFunc(all, func(p dapm.Path) bool { return p.Asset == name })], d.u
		if len(fit.Forecast) == 0 {
			u = static
		}
		squares[j] = map[int]float64{}
		for col, period := range p.Periods {
			at := period.Sub(fit.Periods[0])
			e := d.r.At(slices.Index(market.Returns.Names(), name), at) - p.Expected.At(0, col) - mat.Dot(p.Betas.ColView(col), u.ColView(at))
			squares[j][at] = e * e
		}
	}
	want, count := make([]float64, 6), 0.0
	for at, last := range squares[5] {
		if !math.IsNaN(last) && at < 200-dapm.DefaultTrim {
			count++
			for j := range want {
				want[j] += squares[j][at]
			}
		}
	}
	testkit.Close(t, name, Flat(Scale(count, Rows(c.MSE, 1, 1))), want, 1e-9)
	testkit.Close(t, "means", c.Mean, Flat(Scale(1/float64(len(c.Assets)), Mul(Ones(1, len(c.Assets)), c.MSE))), 1e-12)
}
