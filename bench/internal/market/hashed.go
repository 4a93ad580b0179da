package market

import (
	"fmt"
	"math"

	"gonum.org/v1/gonum/mat"

	"github.com/apm/apm/panel"
)

// noise is uniform on (-0.5, 0.5), by the hash of baseline/rolling.py, so that both programs get the same data.
func noise(stream, i int) float64 {
	x := uint32(3*i + stream)
	for range 3 {
		x = (x ^ x>>16) * 0x45d9f3b
	}
	return float64(x)/(1<<32) - 0.5
}

// table returns a monthly panel whose cells are numbered by rows.
func table(periods, cols int, at func(i int) float64) (*panel.Panel, error) {
	names := make([]string, cols)
	for j := range names {
		names[j] = fmt.Sprintf("s%05d", j)
	}
	values := make([]float64, periods*cols)
	for i := range values {
		values[i] = at(i)
	}
	months := panel.Range(panel.Month(1990, 1), periods)
	return panel.FromMatrix(months, names, mat.NewDense(periods, cols, values))
}

// Portfolios returns the data of baseline/portfolios.py: a balanced panel.
func Portfolios(assets, periods, factors int) (data Data, err error) {
	factor := func(i int) float64 { return 0.005 + 0.1*noise(0, i) }
	data.Factors, err = table(periods, factors, factor)
	if err != nil {
		return Data{}, err
	}
	data.Returns, err = table(periods, assets, func(i int) float64 {
		period, asset := i/assets, i%assets
		x := 0.1 * noise(1, i)
		for k := range factors {
			beta := 1 + noise(2, k*assets+asset)
			x += factor(period*factors+k) * beta
		}
		return x
	})
	return data, err
}

// Rolling returns the data of baseline/rolling.py. With gaps, 3% of the returns are missing, but none at either end.
func Rolling(stocks int, gaps bool) (data Data, err error) {
	const (
		periods = 343
		factors = 14
	)
	data.Factors, err = table(periods, factors, func(i int) float64 { return 0.1 * noise(0, i) })
	if err != nil {
		return Data{}, err
	}
	data.Returns, err = table(periods, stocks, func(i int) float64 {
		period := i / stocks
		switch {
		case gaps && (period == 0 || period == periods-1):
			return 0.01
		case gaps && noise(2, i) > 0.47:
			return math.NaN()
		}
		return 0.4 * noise(1, i)
	})
	return data, err
}
