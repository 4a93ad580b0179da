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

// roofline is nil without a kernel. One whose operands stay in a cache may lie above the sloping roof.
func (r *Report) roofline() *chart.Chart {
	x, y, low, high := map[string][]float64{}, map[string][]float64{}, math.Inf(1), 0.0
	for _, result := range r.Results {
		if _, backend, _ := strings.Cut(result.Name, "/backend="); result.Median[intensity] > 0 && backend != "auto" {
			x[backend], y[backend] = append(x[backend], result.Median[intensity]), append(y[backend], result.Median[gflops])
			low, high = min(low, result.Median[intensity]/2), max(high, 2*result.Median[intensity])
		}
	}
	if len(x) == 0 {
		return nil
	}
	c, bandwidth := chart.New("operations for each byte", "GFLOP/s").Logarithmic(), r.median(measurement{memoryCase, mbPerSec})/1e3
	for _, backend := range slices.Sorted(maps.Keys(x)) {
		c.Dots(backend, x[backend], y[backend])
		if peak := r.median(measurement{"FMAPeak/level=" + backend, gflops}); peak > 0 && bandwidth > 0 {
			ridge := peak / bandwidth
			c.Guide([2]float64{min(low, ridge), ridge}, [2]float64{min(low, ridge) * bandwidth, peak}).Guide([2]float64{ridge, max(high, ridge)}, [2]float64{peak, peak})
		}
	}
	return c
}

var scalingName = regexp.MustCompile(`^Scale/(\w+)/(\w+)=(\d+)$`)

func (r *Report) scaling(axis, label string) *chart.Chart {
	x, y := map[string][]float64{}, map[string][]float64{}
	for _, result := range r.Results {
		if parts := scalingName.FindStringSubmatch(result.Name); parts != nil && parts[2] == axis {
			value, _ := strconv.ParseFloat(parts[3], 64)
			x[parts[1]], y[parts[1]] = append(x[parts[1]], max(value, 1)), append(y[parts[1]], result.Median[nsPerOp]/1e6)
		}
	}
	c := chart.New(label, "ms").Logarithmic()
	maps.DeleteFunc(x, func(_ string, values []float64) bool { return len(values) < 2 })
	for _, name := range slices.Sorted(maps.Keys(x)) {
		c.Line(name, x[name], y[name])
	}
	if len(x) == 0 {
		return nil
	}
	return c
}
