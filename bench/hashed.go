package bench

import (
	"fmt"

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
	names, values := make([]string, cols), make([]float64, periods*cols)
	for j := range names {
		names[j] = fmt.Sprintf("s%05d", j)
	}
	for i := range values {
		values[i] = at(i)
	}
	return panel.FromMatrix(panel.Range(panel.Month(1990, 1), periods), names, mat.NewDense(periods, cols, values))
}
