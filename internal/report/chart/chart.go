// Package chart draws the plots of a report as SVG, in one style.
package chart

import (
	"bytes"
	"cmp"
	"encoding/base64"
	"fmt"
	"html/template"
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
var palette = []color.NRGBA{{0, 114, 178, 255}, {213, 94, 0, 255}, {0, 158, 115, 255}, {204, 121, 167, 255}, {230, 159, 0, 255}, {86, 180, 233, 255}, {0, 0, 0, 255}}

// A Chart gives each series the next colour, and keeps the first error.
type Chart struct {
	plot   *plot.Plot
	legend plot.Legend
	named  int
	series int
	rows   int
	err    error
}

// New returns one with labels on its axes.
func New(x, y string) *Chart {
	p, grid := plot.New(), plotter.NewGrid()
	c := &Chart{plot: p, legend: plot.NewLegend()}
	p.X.Label.Text, p.Y.Label.Text, grid.Vertical.Color, grid.Horizontal.Color = x, y, color.Gray{232}, color.Gray{232}
	for _, style := range []*text.Style{&p.X.Label.TextStyle, &p.Y.Label.TextStyle, &p.X.Tick.Label, &p.Y.Tick.Label, &c.legend.TextStyle} {
		style.Font.Variant, style.Font.Size = "Sans", 10
	}
	p.X.Tick.Marker, p.Y.Tick.Marker, c.legend.Top, c.legend.Left = roundTicks{}, roundTicks{}, true, true
	c.legend.Padding, c.legend.ThumbnailWidth = 4, 14
	p.Add(grid)
	return c
}

// roundTicks are at multiples of 1, 2 or 5 times a power of ten.
type roundTicks struct{}

func (roundTicks) Ticks(low, high float64) (ticks []plot.Tick) {
	step := math.Pow(10, math.Floor(math.Log10((high-low)/7)))
	for _, times := range []float64{2, 2.5, 2} {
		if (high-low)/step > 7 {
			step *= times
		}
	}
	for i, first := 0.0, math.Ceil(low/step); i < 9 && (first+i)*step <= high; i++ {
		ticks = append(ticks, plot.Tick{Value: (first + i) * step, Label: fmt.Sprintf("%.7g", (first+i)*step)})
	}
	return ticks
}

// logTicks are at powers of ten, and on a short axis at twice and five times those too.
type logTicks struct{}

func (logTicks) Ticks(low, high float64) (ticks []plot.Tick) {
	for power := math.Pow(10, math.Floor(math.Log10(low))); power > 0 && power <= high; power *= 10 {
		for _, times := range []float64{1, 2, 5} {
			if times == 1 || high < 300*low {
				ticks = append(ticks, plot.Tick{Value: times * power, Label: fmt.Sprintf("%.7g", times*power)})
			}
		}
	}
	return ticks
}

// Logarithmic makes both axes so. All values must be positive.
func (c *Chart) Logarithmic() *Chart {
	for _, axis := range []*plot.Axis{&c.plot.X, &c.plot.Y} {
		axis.Scale, axis.Tick.Marker = plot.LogScale{}, logTicks{}
	}
	return c
}

func points(x, y []float64) plotter.XYs {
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

func (c *Chart) add(name string, p interface {
	plot.Plotter
	plot.Thumbnailer
}) *Chart {
	if c.plot.Add(p); name != "" {
		c.legend.Add(shortened(name), p)
		c.named++
	}
	c.series++
	return c
}

// Line adds a series, which is in the legend if it has a name.
func (c *Chart) Line(name string, x, y []float64) *Chart {
	line, err := plotter.NewLine(points(x, y))
	if c.err = cmp.Or(c.err, err); err != nil {
		return c
	}
	line.Color, line.Width = c.colour(), 1.1
	return c.add(name, line)
}

// Dots is Line for separate points.
func (c *Chart) Dots(name string, x, y []float64) *Chart {
	dots, err := plotter.NewScatter(points(x, y))
	if c.err = cmp.Or(c.err, err); err != nil {
		return c
	}
	dots.GlyphStyle = draw.GlyphStyle{Color: c.colour(), Radius: vg.Length(min(2.8, 1+20/math.Sqrt(float64(100+len(x))))), Shape: draw.CircleGlyph{}}
	return c.add(name, dots)
}

// Band shades an interval, in the colour of the next series.
func (c *Chart) Band(x, lower, upper []float64) *Chart {
	back := points(x, lower)
	slices.Reverse(back)
	band, err := plotter.NewPolygon(append(points(x, upper), back...))
	if c.err = cmp.Or(c.err, err); err == nil {
		shade := c.colour()
		shade.A = 55
		band.Color, band.LineStyle = shade, draw.LineStyle{}
		c.plot.Add(band)
	}
	return c
}

// Guide adds a dashed line between two points.
func (c *Chart) Guide(x, y [2]float64) *Chart {
	c.plot.Add(&plotter.Line{XYs: points(x[:], y[:]), LineStyle: draw.LineStyle{Color: color.Gray{110}, Width: 0.7, Dashes: []vg.Length{3, 3}}})
	return c
}

// Intervals shows named estimates from the top down, each with the interval about it, against zero.
func (c *Chart) Intervals(names []string, lower, estimates, upper []float64) *Chart {
	var ticks plot.ConstantTicks
	var heights []float64
	for i, name := range names {
		y := -float64(i)
		ticks, heights = append(ticks, plot.Tick{Value: y, Label: shortened(name)}), append(heights, y)
		if c.series = 0; !math.IsNaN(lower[i]) {
			c.Line("", []float64{lower[i], upper[i]}, []float64{y, y})
		}
	}
	c.plot.Y.Tick.Marker, c.series, c.rows = ticks, 0, len(names)
	return c.Dots("", estimates, heights).Guide([2]float64{}, [2]float64{0.5, 0.5 - float64(len(names))})
}

// Source returns the picture as a data URL. A browser runs nothing in an image.
func (c *Chart) Source() (template.URL, error) {
	if c.err != nil {
		return "", c.err
	}
	canvas := vgsvg.New(400, vg.Length(max(210, 50+13*c.rows)))
	whole, width := draw.New(canvas), vg.Length(8)
	if c.named > 0 { // beside the plot, where it hides nothing
		width += c.legend.Rectangle(whole).Size().X
		c.legend.Draw(draw.Crop(whole, 406-width, 0, 0, -6))
	}
	c.plot.BackgroundColor = nil
	c.plot.Draw(draw.Crop(whole, 0, -width, 0, -6))
	var svg bytes.Buffer
	_, err := canvas.WriteTo(&svg)
	// These have the same widths, for readers who lack the first.
	picture := bytes.ReplaceAll(svg.Bytes(), []byte("font-family:Liberation Sans"), []byte("font-family:Liberation Sans,Arial,Helvetica,sans-serif"))
	return template.URL("data:image/svg+xml;base64," + base64.StdEncoding.EncodeToString(picture)), err
}
