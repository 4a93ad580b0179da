package calibration

import (
	"math"
	"testing"

	"gonum.org/v1/gonum/stat"

	"github.com/apm/apm/engine/economy"
	"github.com/apm/apm/internal/testkit"
)

func TestThePoolHasEachStocksRegression(t *testing.T) {
	c := economy.Default()
	c.Assets = 20
	c.Periods = 150
	c.MeanLife = 80
	c.GapRate = 0.05
	c.Factors = c.Factors[:1]
	m, err := economy.Simulate(t.Context(), c)
	testkit.Must(t, err)
	s, err := (&Data{Returns: m.Returns, Factors: m.Factors}).Load(nil)
	testkit.Must(t, err)
	pool, err := s.Pool(s.Factors, 1)
	testkit.Must(t, err)
	var got, want []float64
	for i := range m.Returns.Len() {
		var x, y []float64
		for at := range c.Periods {
			if r := m.Returns.Series(i).At(at); !math.IsNaN(r) {
				x = append(x, m.Factors.Series(0).At(at))
				y = append(y, r-c.RiskFree)
			}
		}
		if n := float64(len(y)); n >= 60 {
			alpha, beta := stat.LinearRegression(x, y, nil, false)
			squares := (1 - stat.RSquared(x, y, nil, alpha, beta)) * stat.Variance(y, nil) * (n - 1)
			want = append(want, beta, math.Sqrt(squares/(n-2)))
		}
	}
	for _, stock := range pool {
		got = append(got, stock...)
	}
	testkit.Close(t, "betas and errors", got, want, 1e-10)
}
