package montecarlo

import (
	"fmt"
	"math"
	"strconv"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/apm/apm/engine"
	"github.com/apm/apm/engine/economy"
	"github.com/apm/apm/engine/internal/work"
	"github.com/apm/apm/panel"
)

// Limits on a simulated panel.
const maxAssets, maxPeriods, maxCells = 1 << 20, 1 << 15, 1 << 28

// A population draws a stock's betas, and then the standard deviation of its errors.
type population func(r *replication, stock []float64)

// resampled draws from a pool, with replacement.
func resampled(pool [][]float64) population {
	return func(r *replication, stock []float64) { copy(stock, pool[r.IntN(len(pool))]) }
}

// typical has the normal betas and the lognormal errors of an economy.
func typical(c economy.Config) population {
	return func(r *replication, stock []float64) {
		for k, f := range c.Factors {
			stock[k] = f.BetaMean + f.BetaSD*r.NormFloat64()
		}
		stock[len(c.Factors)] = c.ResidualMedian * math.Exp(c.ResidualSpread*r.NormFloat64())
	}
}

// A frame is the names and the calendar of a simulated panel.
type frame struct {
	names    []string
	calendar []panel.Period
}

func checkCells(assets, periods int) error {
	if assets > maxCells/periods {
		return fmt.Errorf("%w: %d assets over %d periods are too many to hold", engine.ErrOptions, assets, periods)
	}
	return nil
}

func newFrame(assets, periods int) (*frame, error) {
	if err := checkCells(assets, periods); err != nil {
		return nil, err
	}
	f := &frame{make([]string, assets), panel.Range(panel.Month(1960, 1), periods)}
	for i := range f.names {
		f.names[i] = strconv.Itoa(i + 1)
	}
	return f, nil
}

// rowPanel has a series for each row, and shares their memory.
func rowPanel(calendar []panel.Period, names []string, rows *mat.Dense) (*panel.Panel, error) {
	series := make([]panel.Series, len(names))
	for i, name := range names {
		series[i] = panel.Series{Name: name, Values: rows.RawRowView(i)}
	}
	return panel.New(calendar, series)
}

// stocks draws R = β'x + e, with a row for each stock and normal errors, for payoffs x with a row for each beta.
// A further, last row of the payoffs is added to every stock. The result lasts until the next draw.
func (r *replication) stocks(assets int, from population, payoffs *mat.Dense) (*mat.Dense, error) {
	const batch = 32 // stocks, which then stay in the cache
	k, periods := payoffs.Dims()
	returns, betas, w := mat.NewDense(assets, periods, r.take(assets*periods)), mat.NewDense(batch, k, nil), work.New(r.engine.Backend)
	for first := 0; first < assets; first += batch {
		w.Reset()
		n := min(batch, assets-first)
		r.Normals(returns.RawMatrix().Data[first*periods:][:n*periods])
		for i := range n {
			stock := betas.RawRowView(i)
			from(r, stock)
			floats.Scale(stock[k-1], returns.RawRowView(first+i))
			stock[k-1] = 1
		}
		w.AddMul(returns, first, 0, w.Rows(betas, 0, n), payoffs)
	}
	return returns, w.Err
}

// correlated draws normal vectors, in columns, whose covariance has some root.
func (r *replication) correlated(w *work.Scratch, root *mat.Dense, periods int) *mat.Dense {
	n := root.RawMatrix().Rows
	z := w.Take(n * periods)
	r.Normals(z)
	return w.Mul(root, w.Wrap(z, n, periods, periods))
}

// A market is a drawn sample. Its truth is whatever the experiment compares with.
type market struct {
	returns, factors *panel.Panel
	truth            []float64
}

// grid calls add for each number of assets and of periods.
func (d *design) grid(assets, periods []int, add func(t *trial, assets, periods int) error) error {
	for _, n := range assets {
		for _, length := range periods {
			if err := add(d.trial(fmt.Sprintf("N = %d, T = %d", n, length), n, length), n, length); err != nil {
				return err
			}
		}
	}
	return nil
}
