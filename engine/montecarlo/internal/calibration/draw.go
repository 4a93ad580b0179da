package calibration

import (
	"fmt"
	"strconv"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/apm/apm/engine"
	"github.com/apm/apm/engine/internal/work"
	"github.com/apm/apm/engine/montecarlo/internal/runner"
	"github.com/apm/apm/internal/random"
	"github.com/apm/apm/panel"
)

// maxCells bounds the returns of a simulated panel, to 2 GB.
const maxCells = 1 << 28

// CheckCells refuses a panel that is too large.
func CheckCells(assets, periods int) error {
	if assets > maxCells/periods {
		return fmt.Errorf("%w: %d assets over %d periods are too many to hold", engine.ErrOptions, assets, periods)
	}
	return nil
}

// A Frame is the assets' names and the calendar of a simulated panel.
type Frame struct {
	Names    []string
	Calendar []panel.Period
}

// NewFrame numbers the assets from 1, and starts in January 1960.
func NewFrame(assets, periods int) (*Frame, error) {
	if err := CheckCells(assets, periods); err != nil {
		return nil, err
	}
	f := &Frame{Names: make([]string, assets), Calendar: panel.Range(panel.Month(1960, 1), periods)}
	for i := range f.Names {
		f.Names[i] = strconv.Itoa(i + 1)
	}
	return f, nil
}

// A Market is a drawn sample.
type Market struct {
	Returns, Factors *panel.Panel
}

// RowPanel has a series for each of the first rows, and shares their memory.
func RowPanel(calendar []panel.Period, names []string, rows *mat.Dense) (*panel.Panel, error) {
	series := make([]panel.Series, len(names))
	for i, name := range names {
		series[i] = panel.Series{Name: name, Values: rows.RawRowView(i)}
	}
	return panel.New(calendar, series)
}

// ResampledPanel is RowPanel for a copy of the rows, whose period i has their column at[i].
func ResampledPanel(calendar []panel.Period, names []string, rows *mat.Dense, at []int) (*panel.Panel, error) {
	return RowPanel(calendar, names, work.Pick(rows, work.Count(len(names)), at))
}

// DrawStocks returns R = β'x + e, with a row for each stock and normal errors, for payoffs x with a row for each beta.
// A further, last row of the payoffs is added to every stock. The result lasts until the next draw.
func DrawStocks(r *runner.Replication, assets int, draw Population, payoffs *mat.Dense) (*mat.Dense, error) {
	const batch = 32 // stocks, which then stay in the cache
	rows, periods := payoffs.Dims()
	last := rows - 1
	returns := mat.NewDense(assets, periods, r.Take(assets*periods))
	loadings := mat.NewDense(batch, rows, nil)
	w := work.New(r.Engine.Backend)
	for first := 0; first < assets; first += batch {
		w.Reset()
		n := min(batch, assets-first)
		r.Random.Normals(returns.RawMatrix().Data[first*periods:][:n*periods])
		for i := range n {
			// The errors' standard deviation scales them, and then makes way for the loading on the last payoff.
			stock := loadings.RawRowView(i)
			draw(stock, r.Random)
			floats.Scale(stock[last], returns.RawRowView(first+i))
			stock[last] = 1
		}
		w.AddMul(returns, first, 0, w.Rows(loadings, 0, n), payoffs)
	}
	return returns, w.Err
}

// DrawNormals returns normal vectors, a column for each period, whose covariance has some root.
func DrawNormals(w *work.Scratch, rng *random.Stream, root *mat.Dense, periods int) *mat.Dense {
	n, _ := root.Dims()
	independent := w.Matrix(n, periods)
	rng.Normals(independent.RawMatrix().Data)
	return w.Mul(root, independent)
}
