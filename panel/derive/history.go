package derive

import (
	"context"
	"fmt"
	"math"

	"github.com/apm/apm/internal/bigmem"
	"github.com/apm/apm/internal/parallel"
	"github.com/apm/apm/panel"
)

// PastReturn returns each asset's compound return over the periods from `from` to `to` before the next one.
// So momentum is from 12 to 2, and the latest return from 1 to 1. It needs every return of the window.
// As for any characteristic, a value is dated by the period at whose end it is known. It is rounded to twelve
// decimals, so that the same returns in another order make a tie, and a sort does not part them.
func PastReturn(ctx context.Context, returns *panel.Panel, from, to, threads int) (*panel.Panel, error) {
	if to < 1 || from < to || from > longestLag {
		return nil, fmt.Errorf("%w: a past return runs from an earlier period to a later one, such as from 12 to 2, "+
			"and not from %d to %d", panel.ErrInvalid, from, to)
	}
	width := from - to + 1
	return eachLife(ctx, returns, from-1, to-1, threads, func(dst, values []float64) {
		// Each window is the end of one block and the start of the next, so that nothing is divided out again.
		for start := 0; start < len(dst); start += width {
			growth := 1.0
			for t := start + width - 1; t >= start; t-- {
				growth *= 1 + values[t]
				if t < len(dst) {
					dst[t] = growth
				}
			}
			growth = 1
			for t := start; t < min(start+width, len(dst)); t++ {
				if t > start {
					growth *= 1 + values[t+width-1]
				}
				dst[t] = math.RoundToEven((dst[t]*growth-1)*1e12) / 1e12
			}
		}
	})
}

// Volatility returns the standard deviation of each asset's returns in a window that ends with each period.
// It needs two thirds of them, and two at least.
func Volatility(ctx context.Context, returns *panel.Panel, window, threads int) (*panel.Panel, error) {
	if window < 2 || window > longestLag {
		return nil, fmt.Errorf("%w: a volatility needs a window of 2 to %d periods", panel.ErrInvalid, longestLag)
	}
	fewest := max((2*window+2)/3, 2)
	return eachLife(ctx, returns, fewest-1, 0, threads, func(dst, values []float64) {
		var sums moments
		for t, x := range values {
			sums.add(x, 1)
			if t >= window {
				sums.add(values[t-window], -1)
			}
			if sums.isWorn() {
				sums = moments{}
				for _, x := range values[max(t+1-window, 0) : t+1] {
					sums.add(x, 1)
				}
			}
			if t >= fewest-1 {
				dst[t+1-fewest] = sums.deviation(fewest)
			}
		}
	})
}

// moments are sums over a window, and the most that the squares have been.
type moments struct{ count, sum, squares, peak float64 }

func (m *moments) add(x, sign float64) {
	if math.IsNaN(x) {
		return
	}
	m.count += sign
	m.sum += sign * x
	m.squares += sign * x * x
	if m.squares > m.peak {
		m.peak = m.squares
	}
}

// isWorn reports whether a return that has left was so large that its rounding would show.
func (m *moments) isWorn() bool { return m.squares < m.peak/100 }

func (m *moments) deviation(fewest int) float64 {
	if m.count < float64(fewest) {
		return math.NaN()
	}
	return math.Sqrt(max(m.squares-m.sum*m.sum/m.count, 0) / (m.count - 1))
}

// Log returns the logarithms of some values, such as market values. They are missing where those are not positive.
func Log(ctx context.Context, values *panel.Panel, threads int) (*panel.Panel, error) {
	return eachLife(ctx, values, 0, 0, threads, func(dst, values []float64) {
		for t, x := range values {
			dst[t] = math.NaN()
			if x > 0 {
				dst[t] = math.Log(x)
			}
		}
	})
}

// eachLife returns a panel whose lives start and end so many periods after those of another, within its calendar.
func eachLife(
	ctx context.Context, p *panel.Panel, start, end, threads int, fill func(dst, values []float64),
) (*panel.Panel, error) {
	if p.Len() == 0 {
		return nil, fmt.Errorf("%w: there are no values", panel.ErrInvalid)
	}
	calendar := p.Periods()
	series := make([]panel.Series, p.Len())
	offsets := make([]int, p.Len()+1)
	for i := range series {
		own := p.Series(i)
		series[i] = panel.Series{Name: own.Name, Start: min(own.Start+start, len(calendar))}
		offsets[i+1] = offsets[i] + max(min(own.Start+len(own.Values)+end, len(calendar))-series[i].Start, 0)
	}
	room := bigmem.Floats(offsets[len(series)])
	const batch = 512
	err := parallel.For(ctx, threads, (len(series)+batch-1)/batch, func(_, task int) error {
		for i := task * batch; i < min((task+1)*batch, len(series)); i++ {
			series[i].Values = room[offsets[i]:offsets[i+1]:offsets[i+1]]
			fill(series[i].Values, p.Series(i).Values)
		}
		return nil
	})
	if err != nil {
		return nil, err
	}
	return panel.NewParallel(calendar, series, threads)
}
