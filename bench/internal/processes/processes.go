// Package processes times whole commands from their start to their exit: apm, the NumPy baseline, and R.
package processes

import (
	"context"
	"fmt"
	"slices"
	"strconv"
	"strings"

	"github.com/apm/apm/bench/internal/market"
	"github.com/apm/apm/bench/internal/measure"
	"github.com/apm/apm/bench/internal/suite"
	"github.com/apm/apm/blas"
	"github.com/apm/apm/engine"
)

// A builder makes cases for one run.
type builder struct {
	*suite.Setting
	ctx context.Context
}

// Groups returns the jobs on the market, and then those on the large markets if the run asks for them.
func Groups(ctx context.Context, s *suite.Setting) []measure.Group {
	b := builder{Setting: s, ctx: ctx}
	pair := func(name string, first, second job) measure.Group {
		return measure.Group{Name: "whole processes: " + name, Cases: func() []measure.Case {
			return append(b.cases(first), b.cases(second)...)
		}}
	}
	groups := []measure.Group{
		pair("SDF and two-pass", sdfJob, twoPassJob),
		pair("kernel betas", kernelJob, plugInJob),
		{Name: "whole processes: everyday tools", Cases: b.everyday},
		// Last, since reading its result raises this process's peak memory, and so that of later children.
		pair("all subsets", twelveJob, subsetsJob),
	}
	if s.Large && s.APM != "" {
		groups = append(groups, b.largeGroups()...)
	}
	return groups
}

// cases has a job by each program that the run was given.
func (b builder) cases(j job) (cases []measure.Case) {
	agreed := &suite.Agreement{Tolerance: j.tolerance}
	if j.headline {
		cases = b.WholeScript(b.ctx, "Process/"+j.name, suite.Script{
			File:      "run.py",
			Args:      []string{j.name, b.Market.Folder()},
			OneThread: j.oneThread,
			Agreed:    agreed,
		})
	}
	if b.APM != "" {
		cases = append(cases, b.apmCases(j, agreed)...)
	}
	if b.Rscript != "" && j.name == sdfJob.name {
		cases = append(cases, measure.Case{Name: "Process/fread/R", External: true, Once: b.fread})
	}
	return cases
}

func (b builder) apmCases(j job, agreed *suite.Agreement) (cases []measure.Case) {
	add := func(variant, backend string, threads int) {
		cases = append(cases, measure.Case{
			Name:     "Process/" + j.name + "/" + variant,
			External: true,
			Once:     func() (measure.Sample, error) { return b.runAPM(j, backend, threads, agreed) },
		})
	}
	// The command has no flag for the CPU level, and takes the fastest.
	add("backend=go", "go", b.Threads)
	for _, backend := range b.Backends {
		if _, err := blas.ParseKind(backend.Name); err == nil {
			add("backend="+backend.Name, backend.Name, b.Threads)
		}
	}
	if j.headline {
		for threads := 1; threads <= 2; threads++ {
			add(fmt.Sprint("threads=", threads), "auto", threads)
		}
	}
	return cases
}

func (b builder) runAPM(j job, backend string, threads int, agreed *suite.Agreement) (measure.Sample, error) {
	locate := b.Market.Files
	if j.moreFactors {
		locate = b.Market.WithMoreFactors
	}
	files, err := locate(b.ctx)
	if err != nil {
		return nil, err
	}
	return b.runOn(files, j, backend, threads, agreed)
}

// SDF times the headline job on some files with further flags, and checks its estimates and standard errors.
func SDF(
	ctx context.Context, s *suite.Setting, files market.Files, agreed *suite.Agreement, flags ...string,
) (measure.Sample, error) {
	j := sdfJob
	j.args = slices.Concat(j.args, flags)
	return builder{Setting: s, ctx: ctx}.runOn(files, j, "auto", s.Threads, agreed)
}

func (b builder) runOn(
	files market.Files, j job, backend string, threads int, agreed *suite.Agreement,
) (measure.Sample, error) {
	var out struct {
		Fits [1]struct{ Coefficients []engine.Coefficient }
	}
	got, err := measure.Process(b.ctx, &out, nil, b.APM, b.arguments(j, files, backend, threads)...)
	if err != nil {
		return nil, err
	}
	if b.Market.Simulated() {
		delete(got, measure.PeakBytes) // it would be this process's, which has simulated the market
	}
	return got, agreed.Check(j.answer(out.Fits[0].Coefficients))
}

// answer lists what the baseline has too: the estimates but for mean prices of risk, and then the standard errors.
func (j job) answer(coefficients []engine.Coefficient) []float64 {
	var estimates, ses []float64
	for _, c := range coefficients {
		if !strings.HasSuffix(c.Name, ":mean") {
			estimates = append(estimates, c.Estimate)
		}
		if !j.noErrors {
			ses = append(ses, c.SE)
		}
	}
	return append(estimates, ses...)
}

// arguments leave the command to find its tuning profile, if this run has one.
func (b builder) arguments(j job, files market.Files, backend string, threads int) []string {
	args := slices.Concat(j.args, []string{
		"--returns", files.Returns,
		"--factors", files.Factors,
		"--format", "json",
		"--backend", backend,
		"--threads", strconv.Itoa(threads),
	})
	if !b.Tuned {
		args = append(args, "--profile", "none")
	}
	return args
}

// fread is the time of that call alone, on every core and without R's start. It reads the three columns that apm does,
// and is told the codes for missing, without which it would read the returns as text.
func (b builder) fread() (measure.Sample, error) {
	const script = `library(data.table); ` +
		`cat(system.time(fread(commandArgs(TRUE), select = c("PERMNO", "date", "RET"), ` +
		`na.strings = c("B", "C", ""), nThread = parallel::detectCores(), showProgress = FALSE))[["elapsed"]])`
	const resolution = 1e-3 // of R's clock, in seconds
	files, err := b.Market.Files(b.ctx)
	if err != nil {
		return nil, err
	}
	var seconds float64
	got, err := measure.Process(b.ctx, &seconds, nil, b.Rscript, "-e", script, files.Returns)
	if err != nil {
		return nil, err
	}
	got[measure.NsPerOp] = 1e9 * max(seconds, resolution)
	return got, nil
}
