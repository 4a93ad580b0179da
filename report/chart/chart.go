// Package chart draws the plots of a report as SVG, in one style.
package chart

import (
	"bytes"
	"cmp"
	"errors"
	"fmt"
	"image/color"
	"math"
	"slices"

	"gonum.org/v1/plot"
	"gonum.org/v1/plot/plotter"
	"gonum.org/v1/plot/text"
	"gonum.org/v1/plot/vg"
	"gonum.org/v1/plot/vg/draw"
	"gonum.org/v1/plot/vg/vgsvg"

	"github.com/apm/apm/internal/safe"
)

// palette is that of Okabe and Ito, which colour-blind readers can tell apart.
var palette = []color.NRGBA{
	{0, 114, 178, 255}, {213, 94, 0, 255}, {0, 158, 115, 255}, {204, 121, 167, 255},
	{230, 159, 0, 255}, {86, 180, 233, 255}, {0, 0, 0, 255},
}

// A Chart gives each series the next colour, and keeps the first error. A series has as many y as x.
type Chart struct {
	plot   *plot.Plot
	legend plot.Legend
	named  int
	series int
	rows   int

	logarithmic bool
	err         error
}

// New returns one with labels on its axes.
func New(x, y string) *Chart {
	p := plot.New()
	p.BackgroundColor = nil
	p.X.Label.Text, p.Y.Label.Text = x, y
	p.X.Tick.Marker, p.Y.Tick.Marker = roundTicks{}, roundTicks{}

	c := &Chart{plot: p, legend: plot.NewLegend()}
	c.legend.Top, c.legend.Left = true, true
	c.legend.Padding = 4
	c.legend.ThumbnailWidth = 14
	for _, style := range []*text.Style{
		&p.X.Label.TextStyle, &p.Y.Label.TextStyle, &p.X.Tick.Label, &p.Y.Tick.Label, &c.legend.TextStyle,
	} {
		style.Font.Variant = "Sans"
		style.Font.Size = 10
	}

	grid := plotter.NewGrid()
	grid.Vertical.Color, grid.Horizontal.Color = color.Gray{232}, color.Gray{232}
	p.Add(grid)
	return c
}

// Logarithmic makes both axes so. All values must be positive.
func (c *Chart) Logarithmic() *Chart {
	c.logarithmic = true
	for _, axis := range []*plot.Axis{&c.plot.X, &c.plot.Y} {
		axis.Scale, axis.Tick.Marker = plot.LogScale{}, logTicks{}
	}
	return c
}

func (c *Chart) points(x, y []float64) plotter.XYs {
	if len(x) != len(y) {
		c.fail(fmt.Errorf("one axis has %d values and one %d", len(x), len(y)))
		return nil
	}
	xys := make(plotter.XYs, len(x))
	for i := range x {
		xys[i] = plotter.XY{X: x[i], Y: y[i]}
	}
	return xys
}

func (c *Chart) colour() color.NRGBA { return palette[c.series%len(palette)] }

func shortened(name string) string {
	if runes := []rune(safe.Text(name)); len(runes) > 28 {
		return string(runes[:27]) + "…"
	}
	return safe.Text(name)
}

type series interface {
	plot.Plotter
	plot.Thumbnailer
}

func (c *Chart) add(name string, s series) *Chart {
	c.plot.Add(s)
	if name != "" {
		c.legend.Add(shortened(name), s)
		c.named++
	}
	c.series++
	return c
}

func (c *Chart) fail(err error) *Chart {
	c.err = cmp.Or(c.err, err)
	return c
}

// Line adds a series, which is in the legend if it has a name.
func (c *Chart) Line(name string, x, y []float64) *Chart {
	line, err := plotter.NewLine(c.points(x, y))
	if err != nil {
		return c.fail(err)
	}
	line.Color = c.colour()
	line.Width = 1.1
	return c.add(name, line)
}

// Dots is Line for separate points.
func (c *Chart) Dots(name string, x, y []float64) *Chart {
	dots, err := plotter.NewScatter(c.points(x, y))
	if err != nil {
		return c.fail(err)
	}
	radius := min(2.8, 1+20/math.Sqrt(float64(100+len(x)))) // smaller in a crowd
	dots.GlyphStyle = draw.GlyphStyle{Color: c.colour(), Radius: vg.Length(radius), Shape: draw.CircleGlyph{}}
	return c.add(name, dots)
}

// Band shades an interval, in the colour of the next series.
func (c *Chart) Band(x, lower, upper []float64) *Chart {
	back := c.points(x, lower)
	slices.Reverse(back)
	band, err := plotter.NewPolygon(append(c.points(x, upper), back...))
	if err != nil {
		return c.fail(err)
	}
	shade := c.colour()
	shade.A = 55
	band.Color = shade
	band.LineStyle = draw.LineStyle{}
	c.plot.Add(band)
	return c
}

// Guide adds a dashed line between two points.
func (c *Chart) Guide(x, y [2]float64) *Chart {
	dashed := draw.LineStyle{Color: color.Gray{110}, Width: 0.7, Dashes: []vg.Length{3, 3}}
	c.plot.Add(&plotter.Line{XYs: c.points(x[:], y[:]), LineStyle: dashed})
	return c
}

// keepPositive widens an axis of one value by a ratio.
// gonum would subtract one from it, and then panic on the logarithm.
func (c *Chart) keepPositive(axis *plot.Axis) {
	switch {
	case !(axis.Min > 0 && axis.Min <= axis.Max):
		c.fail(errors.New("logarithmic axes need values, and all of them positive"))
	case axis.Min == axis.Max:
		axis.Min /= 2
		axis.Max *= 2
	}
}

// SVG draws the chart.
func (c *Chart) SVG() ([]byte, error) {
	if c.logarithmic {
		c.keepPositive(&c.plot.X)
		c.keepPositive(&c.plot.Y)
	}
	if c.err != nil {
		return nil, c.err
	}
	const width, margin = 400, 6
	canvas := vgsvg.New(width, vg.Length(max(210, 50+13*c.rows)))
	whole := draw.New(canvas)
	side := vg.Length(8)
	if c.named > 0 { // the legend is beside the plot, where it hides nothing
		side += c.legend.Rectangle(whole).Size().X
		c.legend.Draw(draw.Crop(whole, width+margin-side, 0, 0, -margin))
	}
	c.plot.Draw(draw.Crop(whole, 0, -side, 0, -margin))
	var svg bytes.Buffer
	if _, err := canvas.WriteTo(&svg); err != nil {
		return nil, err
	}
	// The others have the same widths, for readers who lack this one.
	const font = "font-family:Liberation Sans"
	return bytes.ReplaceAll(svg.Bytes(), []byte(font), []byte(font+",Arial,Helvetica,sans-serif")), nil
}
