package bench

import (
	"io"
	"maps"
	"math"
	"regexp"
	"slices"
	"strconv"
	"strings"

	"github.com/apm/apm/report"
	"github.com/apm/apm/report/chart"
)

// WriteHTML writes one page: the ratios, a roofline, the scaling curves and every result.
func (r *Report) WriteHTML(w io.Writer) error {
	var page report.Page
	page.Title("Benchmarks of apm")
	page.Table(r.Machine.facts(), 2)
	if c := r.roofline(); c != nil {
		page.Plot("Roofline: each kernel under the FMA peak and the memory's bandwidth", c)
	}
	for _, axis := range [][2]string{{"N", "stocks"}, {"T", "periods in a life"}, {"threads", "threads"}} {
		if c := r.scaling(axis[0], axis[1]); c != nil {
			page.Plot("Time of estimation, by "+axis[1], c)
		}
	}
	if len(r.Ratios) > 0 {
		page.Line("Targets")
		page.Table(r.ratioRows(), 1)
	}
	page.Line("Results")
	page.Table(r.resultRows(), 1)
	return page.WriteHTML(w)
}

// curves are named series of points.
type curves map[string]struct{ x, y []float64 }

func (c curves) add(name string, x, y float64) {
	curve := c[name]
	curve.x = append(curve.x, x)
	curve.y = append(curve.y, y)
	c[name] = curve
}

// roofline is nil without a kernel. One whose operands stay in a cache may lie above the sloping roof.
func (r *Report) roofline() *chart.Chart {
	kernels := curves{}
	low, high := math.Inf(1), 0.0
	for _, result := range r.Results {
		_, backend, _ := strings.Cut(result.Name, "/backend=")
		if x := result.Median[intensity]; x > 0 && backend != "auto" {
			kernels.add(backend, x, result.Median[gflops])
			low = min(low, x/2)
			high = max(high, 2*x)
		}
	}
	if len(kernels) == 0 {
		return nil
	}
	c := chart.New("operations for each byte", "GFLOP/s").Logarithmic()
	bandwidth := r.median(measurement{memoryCase, mbPerSec}) / 1e3
	for _, backend := range slices.Sorted(maps.Keys(kernels)) {
		c.Dots(backend, kernels[backend].x, kernels[backend].y)
		if peak := r.median(measurement{"FMAPeak/level=" + backend, gflops}); peak > 0 && bandwidth > 0 {
			ridge := peak / bandwidth
			left := min(low, ridge)
			c.Guide([2]float64{left, ridge}, [2]float64{left * bandwidth, peak})
			c.Guide([2]float64{ridge, max(high, ridge)}, [2]float64{peak, peak})
		}
	}
	return c
}

var scalingName = regexp.MustCompile(`^Scale/(\w+)/(\w+)=(\d+)$`)

// scaling is nil unless some job was timed at two sizes along the axis.
func (r *Report) scaling(axis, label string) (c *chart.Chart) {
	jobs := curves{}
	for _, result := range r.Results {
		if parts := scalingName.FindStringSubmatch(result.Name); parts != nil && parts[2] == axis {
			size, _ := strconv.ParseFloat(parts[3], 64) // of digits
			jobs.add(parts[1], max(size, 1), result.Median[nsPerOp]/1e6)
		}
	}
	for _, name := range slices.Sorted(maps.Keys(jobs)) {
		if len(jobs[name].x) < 2 {
			continue
		}
		if c == nil {
			c = chart.New(label, "ms").Logarithmic()
		}
		c.Line(name, jobs[name].x, jobs[name].y)
	}
	return c
}
