package bench

import (
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/apm/apm/bench/internal/measure"
)

// schema is the version of a report's JSON.
const schema = 1

// Short names for what the reports use most.
const (
	nsPerOp    = measure.NsPerOp
	gflops     = measure.GFLOPS
	mbPerSec   = measure.MBPerSec
	intensity  = measure.Intensity
	memoryCase = measure.MemoryCase
)

// A Report is the outcome of a run. Its JSON form is versioned by Schema.
type Report struct {
	Schema  int      `json:"schema"`
	Machine Machine  `json:"machine"`
	Results []Result `json:"results"`
	Ratios  []Ratio  `json:"ratios"`
}

// A Result has the measurements of one case, by their unit.
type Result struct {
	Name    string               `json:"name"`
	Median  map[string]float64   `json:"median"`
	Samples map[string][]float64 `json:"samples"`
}

func summarise(name string, samples []measure.Sample) Result {
	r := Result{Name: name, Median: map[string]float64{}, Samples: map[string][]float64{}}
	for _, s := range samples {
		for unit, x := range s {
			r.Samples[unit] = append(r.Samples[unit], x)
		}
	}
	for unit, values := range r.Samples {
		r.Median[unit] = measure.Median(values)
	}
	return r
}

// speedOver returns how many times faster than another case this one is. Rounds are compared
// one by one and the median is taken, so that changes in the machine's speed cancel.
func (r Result) speedOver(other Result) float64 {
	own := r.Samples[nsPerOp]
	speeds := floats.DivTo(make([]float64, len(own)), other.Samples[nsPerOp], own)
	return measure.Median(speeds)
}

// A measurement is one unit of one case.
type measurement struct{ name, unit string }

// result returns that of a case, and whether the report has it.
func (r *Report) result(name string) (Result, bool) {
	i := slices.IndexFunc(r.Results, func(result Result) bool { return result.Name == name })
	if i < 0 {
		return Result{}, false
	}
	return r.Results[i], true
}

// median returns zero for what was not measured.
func (r *Report) median(m measurement) float64 {
	result, _ := r.result(m.name)
	return result.Median[m.unit]
}

// took returns a case's median time, or zero.
func (r *Report) took(name string) float64 { return r.median(measurement{name, nsPerOp}) }
