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
	if method == dapm.FamaMacBeth {
		d = d.withConstantPrices()
	}
	z := Above(d.f, d.u)
	p, _ := z.Dims()
	kept := Scale(0, d.f)
	onReturns := mat.NewDense(2, d.t, nil)
	onIntercepts := mat.NewDense(2, d.t, nil)
	for t := window; t < d.t; t++ {
		sum, removed := zeroMoments(), zeroMoments()
		assets := 0.0
		for i := range d.n {
			seen := d.seen(i, t-window, t)
			if len(seen) < minObs || math.IsNaN(d.r.At(i, t)) {
				continue
			}
			own := columns(z, seen...)
			y := d.returns(i, seen)
			a := regress(y, own)
			sum.addScaled(1, momentsOf(Rows(a.T(), p-2, 2), d.r.At(i, t), a.At(0, 0)))
			variance := Indicator(correct) * sumOfSquares(Sub(y, Mul(a, own))) / float64(len(seen)-p)
			inverse := Rows(Inv(outer(own)), p-2, 2)
			noise := moments{bb: columns(inverse, p-2, p-1), br: mat.NewDense(2, 1, nil), be: columns(inverse, 0)}
			removed.addScaled(variance, noise)
			assets++
		}
		sum.addScaled(-1, removed)
		least := Sub(sum.bb, Scale(6/math.Sqrt(assets), removed.bb))
		if least.At(0, 0) <= 0 || mat.Det(least) <= 0 {
			continue
		}
		kept.SetCol(t, mat.Col(nil, t, d.f))
		onReturns.SetCol(t, Flat(Mul(Inv(sum.bb), sum.br)))
		onIntercepts.SetCol(t, Flat(Mul(Inv(sum.bb), sum.be)))
	}
	prices := regress(onReturns, kept)
	if method == dapm.FamaMacBeth {
		prices = regress(onIntercepts, kept)
	}
	return prices, rollingErrors(d, method, prices, onReturns, kept)
}

// rollingErrors returns the standard errors of Λ, from the slopes of each period's returns, and from F̃ with zeros in
// the periods that are skipped.
func rollingErrors(d data, method dapm.Method, prices, slopes, kept *mat.Dense) []float64 {
	left := Sub(slopes, Add(Mul(prices, d.f), d.u))
	var scores, weights []*mat.Dense
	for at := range d.t {
		scores = append(scores, Kron(kept.ColView(at), left.ColView(at)))
		weights = append(weights, Kron(kept.ColView(at), Eye(2)))
	}
	if method == dapm.FamaMacBeth {
		weights = throughVAR(d.lags, weights)
	}
	return plainErrors(d.u, Kron(Inv(outer(kept)), Eye(2)), scores, weights)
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
		d := notation(market)
		z := Above(Ones(1, 100), d.c)
		opts := options(dapm.Options{Window: 24, MinObs: minObs})
		got, err := dapm.RollingBetas(t.Context(), market.Returns, market.Factors, opts)
		testkit.Must(t, err)
		checked := 0
		for _, p := range got {
			i := slices.Index(market.Returns.Names(), p.Asset)
			for col, period := range p.Periods {
				end := period.Sub(market.Returns.Periods()[0])
				if seen := d.seen(i, end-24, end); len(seen) >= minObs {
					want := Flat(regress(d.returns(i, seen), columns(z, seen...)))[1:]
					testkit.Close(t, p.Asset, mat.Col(nil, col, p.Betas), want, 1e-8)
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
	opts := options(dapm.Options{StateBandwidth: math.Inf(1)})
	c, err := dapm.Compare(t.Context(), market.Returns, market.Factors, opts)
	testkit.Must(t, err)
	d := notation(market)
	name := c.Assets[1]
	asset := slices.Index(market.Returns.Names(), name)
	squares := make([]map[int]float64, len(c.Fits))
	for j, fit := range c.Fits {
		all := paths(t, fit)
		p := all[slices.IndexFunc(all, func(p dapm.Path) bool { return p.Asset == name })]
		u := d.u
		if len(fit.Forecast) == 0 {
			u = d.withConstantPrices().u
		}
		squares[j] = map[int]float64{}
		for col, period := range p.Periods {
			at := period.Sub(fit.Periods[0])
			e := d.r.At(asset, at) - p.Expected.At(0, col) - mat.Dot(p.Betas.ColView(col), u.ColView(at))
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
