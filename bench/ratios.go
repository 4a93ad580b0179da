package bench

import (
	"fmt"
	"math"
	"slices"
	"strings"
	"time"

	"github.com/apm/apm/bench/internal/measure"
)

// A Ratio compares two measurements of one run.
type Ratio struct {
	Name string `json:"name"`
	// Times is how many times faster we are: the ratio of the medians.
	Times float64 `json:"times"`
	// Target is the least that the project aims at on the full market.
	Target float64 `json:"target"`
}

// How the names of some cases end.
const (
	onAuto     = "/backend=auto"
	onOpenBLAS = "/backend=openblas"
	inNumPy    = "/numpy"
)

// A ratioList collects the ratios of a report.
type ratioList struct {
	*Report
	onBest string // how a case on our fastest kernels ends
	found  []Ratio
}

// ratios returns those of which both sides were measured.
func ratios(r *Report) []Ratio {
	l := &ratioList{Report: r, onBest: "/backend=" + r.Machine.Levels[0], found: []Ratio{}}
	l.addSDF()
	l.addEstimators()
	l.addFactorisations()
	l.addSubsets()
	l.addKernelLimits()
	l.addScaling()
	l.addWorstOfAuto()
	l.addTermStructure()
	l.addForms()
	l.addLargeForms()
	return l.found
}

// add skips a ratio if either side is zero, as one that was not measured is.
func (l *ratioList) add(name string, over, under, target float64) {
	if over > 0 && under > 0 {
		l.found = append(l.found, Ratio{Name: name, Times: over / under, Target: target})
	}
}

// addTimes compares the times of two cases.
func (l *ratioList) addTimes(name, theirs, ours string, target float64) {
	l.add(name, l.took(theirs), l.took(ours), target)
}

// addAgainstNumPy compares the baseline's time for a job with that of auto.
func (l *ratioList) addAgainstNumPy(what, job string, target float64) {
	l.addTimes(what+", against NumPy", job+inNumPy, job+onAuto, target)
}

// addSDF is for the headline job, and the kernel and the reader under it.
func (l *ratioList) addSDF() {
	l.addAgainstNumPy("SDF, whole process", "Process/sdf", 12)
	l.addTimes("SDF, whole process, against R's fread alone", "Process/fread/R", "Process/sdf"+onAuto, 5)

	numpy := l.median(measurement{"Process/sdf" + inNumPy, measure.EstimateNs})
	once := l.median(measurement{"Job/sdf" + onAuto, measure.EstimateNs})
	l.add("SDF, estimation after loading, against NumPy", numpy, once, 15)
	l.add("SDF, estimation repeated, against NumPy", numpy, l.took("Estimate/sdf"+onAuto), 15)

	const (
		matrix = "Kernel/Gram/N=4000/tau=30"
		block  = "Kernel/GramRows/N=4000/tau=30"
	)
	l.addTimes("Gram kernel of a block, 4000 x 30, against dsyrk", matrix+onOpenBLAS, block+l.onBest, 2)
	l.addTimes("Gram kernel of a matrix, 4000 x 30, against dsyrk", matrix+onOpenBLAS, matrix+l.onBest, 2)

	wide := l.median(measurement{"Read/crsp-60-columns", mbPerSec})
	narrow := l.median(measurement{"Read/crsp", mbPerSec})
	l.add("Bytes read a second, 60 columns against 7", wide, narrow, 1)
}

func (l *ratioList) addEstimators() {
	l.addAgainstNumPy("Two-pass OLS on 400 assets", "TwoPass/N=400/T=480", 5)
	l.addTimes("Two-pass, whole process, against the SDF", "Process/sdf"+onAuto, "Process/twopass"+onAuto, 1/1.5)
	l.addAgainstNumPy("Kernel betas, whole process", "Process/kernel", 15)
	l.addTimes("Kernel betas, plug-in and corrected, against fixed",
		"Process/kernel"+onAuto, "Process/kernel-plugin"+onAuto, 0.2)
	l.addTimes("Linearised ML on 5,000 assets, against OLS",
		"DAPM/ols/N=5000/T=600"+onAuto, "DAPM/lml/N=5000/T=600"+onAuto, 1.0/3)
	l.addAgainstNumPy("Fama-MacBeth on ten characteristics, whole process", "Process/fmb", 15)
	l.addAgainstNumPy("Deciles of momentum, whole process", "Process/sort", 15)
	l.addAgainstNumPy("60-month betas, whole process", "Process/betas", 15)
	l.addAgainstNumPy("60-month betas and their file, whole process", "Process/betas-paths", 15)
	l.addAgainstNumPy("CUE on 25 portfolios", "Peer/cue", 5)
	l.addAgainstNumPy("Eight models on 100 portfolios", "Peer/compare", 1)
	l.add("Eight models on 100 portfolios, against 0.3 s", 0.3e9, l.took("Peer/compare"+onAuto), 1)
	l.addAgainstNumPy("Rolling betas with gaps", "Rolling/gaps", 5)
	l.addAgainstNumPy("Rolling betas without gaps", "Rolling/complete", 5)
	l.addAgainstNumPy("Replications of the SDF", "Replication/sdf", 8)
	l.addAgainstNumPy("Replications of two-pass", "Replication/twopass", 5)
}

func (l *ratioList) addFactorisations() {
	const batch = "/n=9/count=256"
	l.addTimes("Five leading eigenvectors of 480, against all by LAPACK",
		"Kernel/EigenAll/n=480"+onOpenBLAS, "Kernel/EigenTop/n=480/k=5"+l.onBest, 1)
	l.addTimes("Batched 9 x 9 solve, against a loop over LAPACK",
		"Kernel/SolveLoop"+batch+onOpenBLAS, "Kernel/SolveBatch"+batch+l.onBest, 6)
	l.addTimes("Batched 9 x 9 eigen, against a loop over LAPACK",
		"Kernel/EigenLoop"+batch+onOpenBLAS, "Kernel/EigenBatch"+batch+l.onBest, 4)
}

func (l *ratioList) addSubsets() {
	one := l.took("Process/sdf-12-factors" + onAuto)
	all := l.took("Process/sdf-4095-subsets" + onAuto)
	if one > 0 {
		l.add("4,095 SDFs, against one and a second more", one+float64(time.Second), all, 1)
	}
}

// addKernelLimits sets the products against the machine's peak, and against OpenBLAS.
func (l *ratioList) addKernelLimits() {
	core, _, _ := strings.Cut(l.Machine.OpenBLAS, " ")
	for _, kernel := range []string{
		"GramRows/N=4000/tau=30", "Gram/N=4000/tau=30", "GramRows/N=4000/tau=60", "Gram/N=4000/tau=480",
		"Toeplitz/T=304", "Toeplitz/T=1184",
	} {
		name := "Kernel/" + kernel
		percent := l.median(measurement{name + "/backend=avx512", measure.PeakShare})
		l.add(kernel+" with AVX-512, against the FMA peak", percent, 100, 0.6)
		l.addTimes(kernel+" with AVX2, against OpenBLAS on "+core, name+onOpenBLAS, name+"/backend=avx2", 1)
	}
}

// addScaling sets jobs against themselves, at another size or on more threads.
func (l *ratioList) addScaling() {
	for _, job := range []string{"sdf", "kernel"} {
		process := "Process/" + job
		l.addTimes(job+", whole process, two threads against one", process+"/threads=1", process+"/threads=2", 1.8)
		scale := "Scale/" + job
		l.addTimes(job+", estimation, two threads against one", scale+"/threads=1", scale+"/threads=2", 1.8)

		large := "Large/" + job
		l.add(job+", ten times the stocks, against ten runs", 10*l.took(large+"/x1"), l.took(large+"/x10"), 10.0/11)
		bytesPerRow := l.median(measurement{large + "/x10", measure.BytesPerRow})
		l.add(job+", ten times the stocks, against 12 bytes a row", 12, bytesPerRow, 1)
	}
	short := l.took("Scale/kernel/T=2500")
	long := l.took("Scale/kernel/T=25000")
	l.add("kernel, lives ten times as long, against ten runs", 10*short, long, 10.0/15)
}

// addWorstOfAuto finds where auto is furthest behind a backend that it could have chosen.
// It compares round by round, since the worst of many noisy ratios would otherwise be noise.
func (l *ratioList) addWorstOfAuto() {
	choices := []string{"go", l.Machine.Levels[0], "openblas"}
	worst := math.Inf(1)
	winner := ""
	for _, auto := range l.Results {
		stem, isAuto := strings.CutSuffix(auto.Name, "auto")
		if !isAuto {
			continue
		}
		for _, other := range l.Results {
			backend, sameJob := strings.CutPrefix(other.Name, stem)
			if !sameJob || !slices.Contains(choices, backend) {
				continue
			}
			if speed := auto.speedOver(other); speed < worst {
				worst = speed
				winner = other.Name
			}
		}
	}
	if winner != "" {
		l.add("auto at its worst, against "+winner, worst, 1, 1/1.1)
	}
}

func (l *ratioList) addTermStructure() {
	within := func(model string, limit time.Duration) {
		name := fmt.Sprintf("Term structure, %s, against %v", model, limit)
		l.add(name, float64(limit), l.took("Term/"+model+onAuto), 1)
	}
	within("gaussian", 200*time.Millisecond)
	within("quadratic", 600*time.Millisecond)
	within("cir", 50*time.Millisecond)
}
