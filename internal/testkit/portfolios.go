package testkit

import (
	"fmt"
	"math"
	"math/rand/v2"
	"testing"

	"gonum.org/v1/gonum/mat"

	"github.com/apm/apm/internal/parallel"
	"github.com/apm/apm/panel"
)

// Portfolios describe a balanced panel with fixed betas on the independent normal factors A, B, C and so on.
// The risk-free rate is zero.
type Portfolios struct {
	Assets, Periods int
	// Means are the factors', whose standard deviation is 0.04. Their premia are the same.
	Means []float64
	// Alpha is the size of the pricing errors, which no beta explains.
	Alpha float64
}

// Beta returns an asset's. Over a multiple of 8 assets, the betas on the first three factors and the alphas,
// which are the next, are orthogonal, and those on B and C have the same spread and no mean.
func (Portfolios) Beta(asset, factor int) float64 {
	signs := []float64{1, -1}
	pattern := signs[asset>>factor%2]
	if factor == 3 {
		return signs[(asset+asset>>1+asset>>2)%2]
	}
	if factor == 0 {
		return 1 + pattern/2
	}
	return pattern / 2
}

// Draw returns the returns and the factors of a seed. There may be up to three factors.
func (p Portfolios) Draw(t testing.TB, seed int) (returns, factors *panel.Panel) {
	rng := rand.New(rand.NewPCG(uint64(seed), 21))
	var own, assets []panel.Series
	for k, mean := range p.Means {
		own = append(own, panel.Series{Name: string(rune('A' + k))})
		for range p.Periods {
			own[k].Values = append(own[k].Values, mean+0.04*rng.NormFloat64())
		}
	}
	for i := range p.Assets {
		values := make([]float64, p.Periods)
		for at := range values {
			values[at] = p.Alpha*p.Beta(i, 3) + 0.02*rng.NormFloat64()
			for k, factor := range own {
				values[at] += p.Beta(i, k) * factor.Values[at]
			}
		}
		assets = append(assets, panel.Series{Name: fmt.Sprint("P", i+1), Values: values})
	}
	calendar := panel.Range(panel.Month(1800, 1), p.Periods)
	returns, err := panel.New(calendar, assets)
	Must(t, err)
	factors, err = panel.New(calendar, append(own, panel.Series{Name: "RF", Values: make([]float64, p.Periods)}))
	Must(t, err)
	return returns, factors
}

// Columns returns the first so many series of a balanced panel, with a row for each period.
func Columns(p *panel.Panel, count int) *mat.Dense {
	m := mat.NewDense(len(p.Periods()), count, nil)
	for i := range count {
		m.SetCol(i, p.Series(i).Values)
	}
	return m
}

// Rejections runs a study, and returns the share of its replications in which each p-value is under 0.05.
// It skips as Long does.
func Rejections(t *testing.T, replications int, each func(r int) ([]float64, error)) []float64 {
	Long(t)
	all := make([][]float64, replications)
	Must(t, parallel.For(t.Context(), 0, replications, func(_, r int) (err error) {
		all[r], err = each(r)
		return err
	}))
	shares := make([]float64, len(all[0]))
	for _, own := range all {
		for i, p := range own {
			if math.IsNaN(p) {
				t.Fatalf("p-value %d is NaN", i)
			}
			if p < 0.05 {
				shares[i] += 1 / float64(replications)
			}
		}
	}
	return shares
}

// Miss returns the p-value of a true value, given a normal estimate and its standard error.
func Miss(estimate, se, truth float64) float64 {
	return math.Erfc(math.Abs(estimate-truth) / se / math.Sqrt2)
}
