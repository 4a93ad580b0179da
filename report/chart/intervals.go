package chart

import (
	"errors"
	"fmt"
	"math"
	"slices"

	"gonum.org/v1/plot"
	"gonum.org/v1/plot/plotter"
	"gonum.org/v1/plot/text"

	"github.com/apm/apm/internal/list"
)

// Intervals shows named estimates from the top down, each with the interval about it, against zero.
// If their sizes differ tenfold, each row has a scale of its own, and its numbers beside it.
func (c *Chart) Intervals(names []string, lower, estimates, upper []float64) *Chart {
	if !c.fits(names, lower, estimates, upper) {
		return c
	}
	if sizes := extents(lower, estimates, upper); areUnlike(sizes) {
		c.label(lower, estimates, upper)
		lower, estimates = divided(lower, sizes), divided(estimates, sizes)
		upper = divided(upper, sizes)
	}
	return c.SharedIntervals(names, lower, estimates, upper)
}

func (c *Chart) fits(names []string, lower, estimates, upper []float64) bool {
	n := len(names)
	if len(lower) != n || len(estimates) != n || len(upper) != n {
		c.fail(errors.New("there must be an estimate and two bounds for each name"))
	}
	return c.err == nil
}

// SharedIntervals is Intervals on one scale, whatever their sizes.
func (c *Chart) SharedIntervals(names []string, lower, estimates, upper []float64) *Chart {
	if !c.fits(names, lower, estimates, upper) {
		return c
	}
	var ticks plot.ConstantTicks
	var heights []float64
	for i, name := range names {
		y := -float64(i)
		ticks = append(ticks, plot.Tick{Value: y, Label: shortened(name)})
		heights = append(heights, y)
		if !math.IsNaN(lower[i]) {
			c.series = 0 // all have one colour
			c.Line("", []float64{lower[i], upper[i]}, []float64{y, y})
		}
	}
	c.plot.Y.Tick.Marker = ticks
	c.rows = len(names)
	c.series = 0
	c.Dots("", estimates, heights)
	return c.Guide([2]float64{}, [2]float64{0.5, 0.5 - float64(len(names))})
}

// extents returns how far each row reaches from zero.
func extents(lower, estimates, upper []float64) []float64 {
	sizes := make([]float64, len(estimates))
	for i, x := range estimates {
		sizes[i] = math.Abs(x)
		if !math.IsNaN(lower[i]) {
			sizes[i] = max(sizes[i], -lower[i], upper[i])
		}
	}
	return sizes
}

func areUnlike(sizes []float64) bool {
	sizes = list.Keep(sizes, func(size float64) bool { return size > 0 })
	return len(sizes) > 0 && slices.Max(sizes) > 10*slices.Min(sizes)
}

func divided(values, sizes []float64) []float64 {
	shares := slices.Clone(values)
	for i, size := range sizes {
		if size > 0 {
			shares[i] /= size
		}
	}
	return shares
}

// label writes each row's numbers to the right of its scale, which runs from -1 to 1.
func (c *Chart) label(lower, estimates, upper []float64) {
	var all plotter.XYLabels
	for i, x := range estimates {
		numbers := fmt.Sprintf("%.3g", x)
		if lower[i] < upper[i] {
			numbers += fmt.Sprintf("  (%.2g to %.2g)", lower[i], upper[i])
		}
		all.XYs = append(all.XYs, plotter.XY{X: 1.12, Y: -float64(i)})
		all.Labels = append(all.Labels, numbers)
	}
	labels, err := plotter.NewLabels(all)
	if err != nil {
		c.fail(err)
		return
	}
	for i := range labels.TextStyle {
		style := &labels.TextStyle[i]
		style.Font.Variant, style.Font.Size = "Sans", 9
		style.YAlign = text.YCenter
	}
	c.plot.Add(labels)
	c.plot.X.Min = -1
	c.plot.X.Tick.Marker = plot.ConstantTicks{tick(0)}
	c.plot.X.Label.Text = "each on its own scale"
}
