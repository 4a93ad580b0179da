package bench

import (
	"fmt"
	"math"
	"slices"
	"strings"

	"gonum.org/v1/gonum/floats"
)

// A Ratio compares two measurements of one run.
type Ratio struct {
	Name string `json:"name"`
	// Times is how many times faster we are: the ratio of the medians.
	Times float64 `json:"times"`
	// Target is the least that the project aims at on the full market.
	Target float64 `json:"target"`
}

// A measurement is one unit of one case.
type measurement struct{ name, unit string }

// ratios returns those of which both sides were measured.
func ratios(r *Report) []Ratio {
	best := "/backend=" + r.Machine.Levels[0]
	const gram, batch = "Kernel/Gram/N=4000/tau=30", "/n=9/count=256"
	found := []Ratio{}
	for _, c := range []struct {
		name        string
		over, under measurement
		target      float64
	}{
		{"SDF, whole process, against NumPy", measurement{"Process/sdf/numpy", nsPerOp}, measurement{"Process/sdf/backend=auto", nsPerOp}, 12},
		{"SDF, whole process, against R's fread alone", measurement{"Process/fread/R", nsPerOp}, measurement{"Process/sdf/backend=auto", nsPerOp}, 5},
		{"SDF, estimation after loading, against NumPy", measurement{"Process/sdf/numpy", estimateNs}, measurement{"Job/sdf/backend=auto", estimateNs}, 15},
		{"SDF, estimation repeated, against NumPy", measurement{"Process/sdf/numpy", estimateNs}, measurement{"Estimate/sdf/backend=auto", nsPerOp}, 15},
		{"Gram kernel of a block, 4000 x 30, against dsyrk", measurement{gram + "/backend=openblas", nsPerOp}, measurement{"Kernel/GramRows/N=4000/tau=30" + best, nsPerOp}, 2},
		{"Gram kernel of a matrix, 4000 x 30, against dsyrk", measurement{gram + "/backend=openblas", nsPerOp}, measurement{gram + best, nsPerOp}, 2},
		{"Bytes read a second, 60 columns against 7", measurement{"Read/crsp-60-columns", mbPerSec}, measurement{"Read/crsp", mbPerSec}, 1},
		{"Two-pass OLS on 400 assets, against NumPy", measurement{"TwoPass/N=400/T=480/numpy", nsPerOp}, measurement{"TwoPass/N=400/T=480/backend=auto", nsPerOp}, 5},
		{"Two-pass, whole process, against the SDF", measurement{"Process/sdf/backend=auto", nsPerOp}, measurement{"Process/twopass/backend=auto", nsPerOp}, 1 / 1.5},
		{"Kernel betas, whole process, against NumPy", measurement{"Process/kernel/numpy", nsPerOp}, measurement{"Process/kernel/backend=auto", nsPerOp}, 15},
		{"Kernel betas, plug-in and corrected, against fixed", measurement{"Process/kernel/backend=auto", nsPerOp}, measurement{"Process/kernel-plugin/backend=auto", nsPerOp}, 0.2},
		{"Linearised ML on 5,000 assets, against OLS", measurement{"DAPM/ols/N=5000/T=600/backend=auto", nsPerOp}, measurement{"DAPM/lml/N=5000/T=600/backend=auto", nsPerOp}, 1.0 / 3},
		{"Rolling betas with gaps, against NumPy", measurement{"Rolling/gaps/numpy", nsPerOp}, measurement{"Rolling/gaps/backend=auto", nsPerOp}, 5},
		{"Rolling betas without gaps, against NumPy", measurement{"Rolling/complete/numpy", nsPerOp}, measurement{"Rolling/complete/backend=auto", nsPerOp}, 5},
		{"Replications of the SDF, against NumPy", measurement{"Replication/sdf/numpy", nsPerOp}, measurement{"Replication/sdf/backend=auto", nsPerOp}, 8},
		{"Replications of two-pass, against NumPy", measurement{"Replication/twopass/numpy", nsPerOp}, measurement{"Replication/twopass/backend=auto", nsPerOp}, 5},
		{"Five leading eigenvectors of 480, against all by LAPACK", measurement{"Kernel/EigenAll/n=480/backend=openblas", nsPerOp}, measurement{"Kernel/EigenTop/n=480/k=5" + best, nsPerOp}, 1},
		{"Batched 9 x 9 solve, against a loop over LAPACK", measurement{"Kernel/SolveLoop" + batch + "/backend=openblas", nsPerOp}, measurement{"Kernel/SolveBatch" + batch + best, nsPerOp}, 6},
		{"Batched 9 x 9 eigen, against a loop over LAPACK", measurement{"Kernel/EigenLoop" + batch + "/backend=openblas", nsPerOp}, measurement{"Kernel/EigenBatch" + batch + best, nsPerOp}, 4},
	} {
		if over, under := r.median(c.over), r.median(c.under); over > 0 && under > 0 {
			found = append(found, Ratio{c.name, over / under, c.target})
		}
	}
	if one, all := r.median(measurement{"Process/sdf-12-factors/backend=auto", nsPerOp}), r.median(measurement{"Process/sdf-4095-subsets/backend=auto", nsPerOp}); one > 0 && all > 0 {
		found = append(found, Ratio{"4,095 SDFs, against one and a second more", (one + 1e9) / all, 1})
	}
	found = append(found, limitRatios(r)...)
	for _, model := range termModels {
		if took := r.median(measurement{"Term/" + model.name + "/backend=auto", nsPerOp}); took > 0 {
			found = append(found, Ratio{fmt.Sprintf("Term structure, %s, against %v", model.name, model.target), float64(model.target) / took, 1})
		}
	}
	return found
}

// limitRatios are against the machine's peak, another backend, or the same job at another size.
func limitRatios(r *Report) (found []Ratio) {
	add := func(name string, over, under, target float64) {
		if over > 0 && under > 0 {
			found = append(found, Ratio{name, over / under, target})
		}
	}
	took := func(name string) float64 { return r.median(measurement{name, nsPerOp}) }
	for _, k := range []string{"GramRows/N=4000/tau=30", "Gram/N=4000/tau=30", "GramRows/N=4000/tau=60", "Gram/N=4000/tau=480", "Toeplitz/T=304", "Toeplitz/T=1184"} {
		add(k+" with AVX-512, against the FMA peak", r.median(measurement{"Kernel/" + k + "/backend=avx512", peakShare}), 100, 0.6)
		add(k+" with AVX2, against OpenBLAS on "+strings.Split(r.Machine.OpenBLAS, " ")[0], took("Kernel/"+k+"/backend=openblas"), took("Kernel/"+k+"/backend=avx2"), 1)
	}
	for _, job := range []string{"sdf", "kernel"} {
		add(job+", whole process, two threads against one", took("Process/"+job+"/threads=1"), took("Process/"+job+"/threads=2"), 1.8)
		add(job+", estimation, two threads against one", took("Scale/"+job+"/threads=1"), took("Scale/"+job+"/threads=2"), 1.8)
		add(job+", ten times the stocks, against ten runs", 10*took("Large/"+job+"/x1"), took("Large/"+job+"/x10"), 10.0/11)
		add(job+", ten times the stocks, against 12 bytes a row", 12, r.median(measurement{"Large/" + job + "/x10", bytesPerRow}), 1)
	}
	add("kernel, lives ten times as long, against ten runs", 10*took("Scale/kernel/T=2500"), took("Scale/kernel/T=25000"), 10.0/15)
	// Rounds are compared one by one, since the worst of many noisy ratios would otherwise be noise.
	worst, name := math.Inf(1), ""
	for _, auto := range r.Results {
		stem, is := strings.CutSuffix(auto.Name, "auto")
		for _, other := range r.Results {
			if backend, same := strings.CutPrefix(other.Name, stem); is && same && slices.Contains([]string{"go", r.Machine.Levels[0], "openblas"}, backend) {
				if times := median(floats.DivTo(make([]float64, len(auto.Samples[nsPerOp])), other.Samples[nsPerOp], auto.Samples[nsPerOp])); times < worst {
					worst, name = times, other.Name
				}
			}
		}
	}
	if name != "" {
		add("auto at its worst, against "+name, worst, 1, 1/1.1)
	}
	return found
}

// median returns zero for what was not measured.
func (r *Report) median(m measurement) float64 {
	if i := slices.IndexFunc(r.Results, func(result Result) bool { return result.Name == m.name }); i >= 0 {
		return r.Results[i].Median[m.unit]
	}
	return 0
}
