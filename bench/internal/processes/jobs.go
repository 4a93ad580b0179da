package processes

import (
	"slices"
	"strconv"
	"strings"

	"github.com/apm/apm/bench/internal/market"
)

// A job is one command of apm.
type job struct {
	name string
	args []string
	// tolerance is how far the answers of two processes may differ, relative to the first.
	tolerance float64
	// moreFactors says that it needs the factors X1 to X5.
	moreFactors bool

	// headline says that run.py has it too, under the same name. It is also timed on one thread and on two.
	headline bool
	// oneThread says that NumPy is at its best with one.
	oneThread bool
	// noErrors says that the baseline has no standard errors.
	noErrors bool
}

// backendTolerance is for the jobs that only apm runs.
const backendTolerance = 1e-9

var (
	sdfJob = job{
		name:      "sdf",
		args:      modelArgs("sdf", market.Model),
		tolerance: 1e-8,
		headline:  true,
	}
	twoPassJob = job{
		name:      "twopass",
		args:      modelArgs("twopass", market.Model),
		tolerance: backendTolerance,
	}

	twelveFactors = slices.Concat(market.Model, market.Forecast, []string{"X1", "X2", "X3", "X4", "X5"})

	twelveJob = job{
		name:        "sdf-12-factors",
		args:        modelArgs("sdf", twelveFactors),
		tolerance:   backendTolerance,
		moreFactors: true,
	}
	subsetsJob = job{
		name:        "sdf-4095-subsets",
		args:        append(modelArgs("sdf", twelveFactors), "--all-subsets"),
		tolerance:   backendTolerance,
		moreFactors: true,
	}

	plugInJob = job{
		name:      "kernel-plugin",
		args:      kernelArgs(),
		tolerance: backendTolerance,
	}
	kernelJob = job{
		name:      "kernel",
		args:      fixedKernelArgs(market.Bandwidth),
		tolerance: 1e-7,
		headline:  true,
		oneThread: true, // two OpenBLAS threads slow the baseline's many small products fourfold
		noErrors:  true,
	}
	// Five years of days are a bandwidth, as 60 months are.
	dailyKernelJob = job{name: kernelJob.name, args: fixedKernelArgs(1260)}
)

func modelArgs(command string, model []string) []string {
	return []string{command, "--model", strings.Join(model, ","), "--from", market.From.String()}
}

func kernelArgs() []string {
	return []string{
		"dapm", "--betas", "kernel",
		"--risk", strings.Join(market.Risk, ","),
		"--forecast", strings.Join(market.Forecast, ","),
		"--from", market.From.String(),
	}
}

func fixedKernelArgs(bandwidth int) []string {
	periods := strconv.Itoa(bandwidth)
	return append(kernelArgs(), "--bandwidth", periods, "--state-bandwidth", periods, "--no-bias-correction")
}
