package bench

import (
	"bytes"
	"cmp"
	"context"
	"encoding/json"
	"fmt"
	"math"
	"os/exec"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/apm/apm/blas"
	"github.com/apm/apm/engine"
)

// A processJob is one of run.py's, with the arguments that make apm do the same.
type processJob struct {
	name string
	args []string
	// env is what NumPy needs to run at its best. A job that the baseline lacks has no tolerance.
	env       []string
	tolerance float64
}

var (
	oneThread = []string{"OPENBLAS_NUM_THREADS=1"}

	sdfJob = processJob{"sdf", []string{"sdf", "--model", strings.Join(sdfModel, ","), "--from", sdfFrom.String()}, nil, 1e-8}

	twoPassJob = processJob{name: "twopass", args: append([]string{"twopass"}, sdfJob.args[1:]...)}

	twelveJob = processJob{name: "sdf-12-factors", args: []string{
		"sdf", "--model", strings.Join(slices.Concat(sdfModel, dapmForecast), ",") + ",X1,X2,X3,X4,X5", "--from", sdfFrom.String(),
	}}
	subsetsJob = processJob{name: "sdf-4095-subsets", args: slices.Concat(twelveJob.args, []string{"--all-subsets"})}

	plugInJob = processJob{name: "kernel-plugin", args: []string{
		"dapm", "--betas", "kernel", "--risk", strings.Join(dapmRisk, ","), "--forecast", strings.Join(dapmForecast, ","), "--from", sdfFrom.String(),
	}}
	// Two OpenBLAS threads slow the baseline's many small products fourfold.
	kernelJob = processJob{"kernel", slices.Concat(plugInJob.args, []string{"--bandwidth", "60", "--state-bandwidth", "60", "--no-bias-correction"}),
		oneThread, 1e-7}
)

func (s *session) processGroups(ctx context.Context) []group {
	return []group{
		{"whole processes: SDF and two-pass", func() []benchmark { return append(s.processCases(ctx, sdfJob), s.processCases(ctx, twoPassJob)...) }},
		{"whole processes: kernel betas", func() []benchmark { return append(s.processCases(ctx, kernelJob), s.processCases(ctx, plugInJob)...) }},
		// Last, since reading its result raises this process's peak memory, and so that of later children.
		{"whole processes: all subsets", func() []benchmark { return append(s.processCases(ctx, twelveJob), s.processCases(ctx, subsetsJob)...) }},
	}
}

func (s *session) processCases(ctx context.Context, job processJob) (cases []benchmark) {
	agreed, prefix := &agreement{tolerance: cmp.Or(job.tolerance, 1e-9)}, "Process/"+job.name
	if s.Baseline != "" && job.tolerance > 0 {
		cases = append(cases, benchmark{name: prefix + "/numpy", once: func() (sample, error) {
			return s.runBaseline(ctx, agreed, job.env, "run.py", job.name, s.Market)
		}})
	}
	for i, b := range s.backends {
		name := b.name
		if i == 0 {
			name = "go" // the command has no flag for the level
		}
		if _, err := blas.ParseKind(name); err == nil && s.APM != "" {
			cases = append(cases, benchmark{name: prefix + "/backend=" + name, once: func() (sample, error) { return s.runAPM(ctx, job, name, s.Threads, agreed) }})
		}
	}
	for threads := 1; threads <= 2 && s.APM != "" && job.tolerance > 0; threads++ {
		cases = append(cases, benchmark{name: fmt.Sprint(prefix, "/threads=", threads), once: func() (sample, error) { return s.runAPM(ctx, job, "auto", threads, agreed) }})
	}
	if s.Rscript != "" && job.name == sdfJob.name {
		cases = append(cases, benchmark{name: "Process/fread/R", once: func() (sample, error) { return s.fread(ctx) }})
	}
	return cases
}

// An agreement checks that all processes give the first one's answer: a fast wrong one is worth nothing.
type agreement struct {
	tolerance float64
	first     []float64
}

func (a *agreement) check(values []float64) error {
	if a.first == nil {
		a.first = values
	}
	if len(values) == 0 || len(values) != len(a.first) {
		return fmt.Errorf("it gave %d values, and the first process %d", len(values), len(a.first))
	}
	for i, want := range a.first {
		if !(math.Abs(values[i]-want) <= a.tolerance*math.Abs(want)) {
			return fmt.Errorf("it gave %v, and the first process %v", values, a.first)
		}
	}
	return nil
}

func (s *session) runBaseline(ctx context.Context, agreed *agreement, env []string, script string, args ...string) (sample, error) {
	var out struct {
		Estimate, SE []float64
		Prices       [][]float64
		Seconds      struct{ Estimate float64 }
	}
	got, err := runProcess(ctx, &out, env, cmp.Or(s.Python, "python3"), append([]string{filepath.Join(s.Baseline, script)}, args...)...)
	if err != nil {
		return nil, err
	}
	got[estimateNs] = 1e9 * out.Seconds.Estimate
	return got, agreed.check(slices.Concat(append(out.Prices, out.Estimate, out.SE)...))
}

// bestEstimate is the time that a script reports, on one thread or on all, whichever is less.
func (s *session) bestEstimate(ctx context.Context, agreed *agreement, script string, args ...string) (sample, error) {
	one, err := s.runBaseline(ctx, agreed, oneThread, script, args...)
	if err != nil {
		return nil, err
	}
	all, err := s.runBaseline(ctx, agreed, nil, script, args...)
	return sample{nsPerOp: min(one[estimateNs], all[estimateNs])}, err
}

func (s *session) runAPM(ctx context.Context, job processJob, backend string, threads int, agreed *agreement) (sample, error) {
	returns, err := s.market.path(ctx, returnsFile)
	if err != nil {
		return nil, err
	}
	factors := filepath.Join(s.market.folder, factorsFile)
	if job.name == twelveJob.name || job.name == subsetsJob.name {
		if factors, err = s.market.derived(ctx, "twelve.csv", factorsFile, writeMoreFactors); err != nil {
			return nil, err
		}
	}
	var out struct {
		Fits [1]struct{ Coefficients []engine.Coefficient }
	}
	got, err := runProcess(ctx, &out, nil, s.APM, s.arguments(job, files{returns: returns, factors: factors}, backend, threads)...)
	if err != nil {
		return nil, err
	}
	if s.market.temporary {
		delete(got, peakBytes) // it would be this process's, which has simulated the market
	}
	var estimates, ses []float64
	for _, c := range out.Fits[0].Coefficients {
		// For kernel betas the baseline has neither mean prices nor standard errors.
		if !strings.HasSuffix(c.Name, ":mean") {
			estimates = append(estimates, c.Estimate)
		}
		if job.name != kernelJob.name {
			ses = append(ses, c.SE)
		}
	}
	return got, agreed.check(append(estimates, ses...))
}

// arguments leave the command to find its tuning profile, if this run has one.
func (s *session) arguments(job processJob, f files, backend string, threads int) []string {
	args := slices.Concat(job.args, []string{"--returns", f.returns, "--factors", f.factors, "--format", "json", "--backend", backend, "--threads", strconv.Itoa(threads)})
	if s.Profile == nil {
		args = append(args, "--profile", "none")
	}
	return args
}

// fread is the time of that call alone, on every core and without R's start. It reads the three columns that apm does,
// and is told the codes for missing, without which it would read the returns as text.
func (s *session) fread(ctx context.Context) (sample, error) {
	const script = `library(data.table); cat(system.time(fread(commandArgs(TRUE), select = c("PERMNO", "date", "RET"), ` +
		`na.strings = c("B", "C", ""), nThread = parallel::detectCores(), showProgress = FALSE))[["elapsed"]])`
	path, err := s.market.path(ctx, returnsFile)
	if err != nil {
		return nil, err
	}
	var seconds float64
	got, err := runProcess(ctx, &seconds, nil, s.Rscript, "-e", script, path)
	if err == nil {
		got[nsPerOp] = 1e9 * max(seconds, 1e-3)
	}
	return got, err
}

// runProcess times a program from its start to its exit, and decodes the JSON that it prints.
func runProcess(ctx context.Context, out any, env []string, program string, args ...string) (sample, error) {
	var stdout, stderr bytes.Buffer
	cmd := exec.CommandContext(ctx, program, args...)
	cmd.Stdout, cmd.Stderr, cmd.Env = &stdout, &stderr, append(cmd.Environ(), env...)
	started := time.Now()
	if err := cmd.Run(); err != nil {
		return nil, fmt.Errorf("%w\n%s", err, bytes.TrimSpace(stderr.Bytes()))
	}
	got := sample{nsPerOp: float64(time.Since(started))}
	if peak := peakMemory(cmd.ProcessState); peak > 0 {
		got[peakBytes] = peak
	}
	return got, json.Unmarshal(stdout.Bytes(), out)
}
