package chart

import (
	"fmt"
	"math"

	"gonum.org/v1/plot"

	"github.com/apm/apm/internal/list"
	"github.com/apm/apm/panel"
)

// Years returns the start of each period as a place on an axis of years.
func Years(periods []panel.Period) []float64 {
	return list.Map(periods, func(p panel.Period) float64 {
		start := p.Start()
		return float64(start.Year()) + float64(start.YearDay()-1)/366
	})
}

// Percent returns decimals times 100.
func Percent(values []float64) []float64 {
	return list.Map(values, func(x float64) float64 { return 100 * x })
}

func tick(value float64) plot.Tick { return plot.Tick{Value: value, Label: fmt.Sprintf("%.7g", value)} }

// roundTicks are at multiples of 1, 2 or 5 times a power of ten.
type roundTicks struct{}

func (roundTicks) Ticks(low, high float64) (ticks []plot.Tick) {
	step := math.Pow(10, math.Floor(math.Log10((high-low)/7)))
	for _, times := range []float64{2, 2.5, 2} {
		if (high-low)/step > 7 {
			step *= times
		}
	}
	first := math.Ceil(low / step)
	for i := 0.0; i < 9 && (first+i)*step <= high; i++ {
		ticks = append(ticks, tick((first+i)*step))
	}
	return ticks
}

// logTicks are at powers of ten, and on a short axis at twice and five times those too.
type logTicks struct{}

func (logTicks) Ticks(low, high float64) (ticks []plot.Tick) {
	for power := math.Pow(10, math.Floor(math.Log10(low))); power > 0 && power <= high; power *= 10 {
		for _, times := range []float64{1, 2, 5} {
			if times == 1 || high < 300*low {
				ticks = append(ticks, tick(times*power))
			}
		}
	}
	return ticks
}
