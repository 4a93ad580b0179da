// Package bench measures the kernels, the reader, the estimators and whole
// jobs, on each backend and beside the NumPy baseline. It is the body of the
// command apmbench.
//
// Cases that are compared with each other form a group. The cases of a group
// take turns, one sample each, so that a change in the machine's speed falls on
// all alike. A result is the median of its samples.
package bench

import (
	"bytes"
	"cmp"
	"context"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"regexp"
	"runtime"
	"runtime/pprof"
	"slices"
	"strings"
	"time"

	"github.com/apm/apm/blas"
)

// Config says what to measure. The zero value measures all that needs no other program.
type Config struct {
	// Filter selects cases by name; nil selects all. The FMA peak is measured with any kernel.
	Filter *regexp.Regexp
	// Samples is the number of samples of each case; zero means 7.
	Samples int
	// SampleTime is how long a quick case is repeated for one sample; zero means 50 ms.
	SampleTime time.Duration
	// Threads is the number of workers, except in kernels, which use one; zero means one for each core.
	Threads int

	// Market is a folder that baseline/make_market.py wrote. If it is empty,
	// a market of Stocks stocks (zero means 38,000) is simulated into a temporary folder.
	Market string
	Stocks int

	// APM is the path of the apm command, to time as a whole process.
	APM string
	// Baseline is the folder of run.py, to time beside it, and Python is its interpreter.
	Baseline, Python string

	// Rscript, if set, is the path of R's interpreter, to time data.table's fread on the same file.
	Rscript string
	// Large adds the headline jobs on ten times the market and on daily data. It needs APM, and 7 GB of temporary files.
	Large bool
	// Profile, if set, tunes the backend auto.
	Profile *blas.Profile
	// CPUProfiles, if set, is a folder for a CPU profile of each case that runs inside this process.
	CPUProfiles string
	// Progress, if set, is told the name of each group as it starts.
	Progress func(group string)
}

// A benchmark is one case.
type benchmark struct {
	name string
	// flops and bytes are the work in one call, where it has a meaning.
	flops, bytes float64
	// touched counts the bytes of a kernel's operands.
	touched float64
	// peak names the case whose speed is this one's limit.
	peak string
	// Either loop is repeated and timed, or once takes a sample itself.
	loop func() error
	once func() (sample, error)
}

// A sample has the measurements of one call by their unit, of which nsPerOp is always there.
type sample map[string]float64

// Units, as benchstat reads them.
const (
	nsPerOp     = "ns/op"
	estimateNs  = "estimate-ns/op"
	peakBytes   = "peak-B"
	allocs      = "allocs/op"
	allocated   = "B/op"
	bytesPerRow = "peak-B/row"
	rowCount    = "rows"
	intensity   = "FLOP/B"
	gflops      = "GFLOP/s"
	mbPerSec    = "MB/s"
	peakShare   = "%peak"
)

// A session is one run.
type session struct {
	Config
	backends []namedBackend
	market   market
	report   *Report
}

// Run measures the selected cases.
func Run(ctx context.Context, c Config) (report *Report, err error) {
	c.Samples, c.SampleTime = cmp.Or(max(c.Samples, 0), 7), cmp.Or(c.SampleTime, 50*time.Millisecond)
	if c.Baseline != "" && c.Market == "" {
		return nil, errors.New("the baseline needs a market that make_market.py wrote")
	}
	s := &session{Config: c, market: market{folder: c.Market, stocks: c.Stocks}, report: &Report{Schema: schema}}
	if s.report.Machine, err = Describe(c.Profile); err != nil {
		return nil, err
	}
	if s.backends, err = openBackends(c.Profile); err != nil {
		return nil, err
	}
	defer func() { err = errors.Join(err, s.market.remove()) }()
	// Processes go first: a child's peak memory is never less than its parent's was.
	for _, group := range slices.Concat(s.processGroups(ctx), s.largeGroups(ctx), s.kernelGroups(), s.jobGroups(ctx), s.scalingGroups(ctx),
		[]group{s.rollingGroup(ctx), s.portfolioGroup(ctx), s.likelihoodGroup(ctx), s.termGroup(ctx), s.replicationGroup(ctx)}) {
		if err := s.measure(ctx, group); err != nil {
			return nil, err
		}
	}
	if len(s.report.Results) == 0 {
		return nil, fmt.Errorf("no benchmark matches %q", c.Filter)
	}
	s.report.Ratios = ratios(s.report)
	return s.report, nil
}

// A group builds its cases only when it is reached, so that the data of one are freed before the next.
type group struct {
	name  string
	cases func() []benchmark
}

func (s *session) measure(ctx context.Context, g group) error {
	cases := s.selected(g.cases())
	if len(cases) == 0 {
		return nil
	}
	if s.Progress != nil {
		s.Progress(g.name)
	}
	samples := make([][]sample, len(cases))
	for round := -1; round < s.Samples; round++ { // the first round warms up
		for i, b := range cases {
			if err := ctx.Err(); err != nil {
				return err
			}
			got, err := b.sample(s.SampleTime)
			if err != nil {
				return fmt.Errorf("%s: %w", b.name, err)
			}
			if round >= 0 {
				samples[i] = append(samples[i], got)
			}
		}
	}
	for i, b := range cases {
		if err := s.profile(b); err != nil {
			return err
		}
		if limit := slices.IndexFunc(cases, func(c benchmark) bool { return c.name == b.peak }); limit >= 0 && b.flops > 0 {
			for round, got := range samples[i] {
				got[peakShare] = 100 * got[gflops] / samples[limit][round][gflops]
			}
		}
		if s.report.median(measurement{b.name, nsPerOp}) == 0 { // several groups measure the peak
			s.report.Results = append(s.report.Results, summarise(b.name, samples[i]))
		}
	}
	return nil
}

// profile runs a case again for a second, so that profiling slows no sample.
func (s *session) profile(b benchmark) error {
	if s.CPUProfiles == "" || strings.HasPrefix(b.name, "Process/") || strings.HasPrefix(b.name, "Large/") || strings.HasSuffix(b.name, "/numpy") {
		return nil
	}
	var profile bytes.Buffer
	err := pprof.StartCPUProfile(&profile)
	for started := time.Now(); err == nil && time.Since(started) < 20*s.SampleTime; {
		_, err = b.sample(5 * s.SampleTime)
	}
	pprof.StopCPUProfile()
	return cmp.Or(err, os.MkdirAll(s.CPUProfiles, 0o777), os.WriteFile(filepath.Join(s.CPUProfiles, strings.ReplaceAll(b.name, "/", "_")+".pprof"), profile.Bytes(), 0o666))
}

// selected keeps the cases that match the filter, and the peaks that they refer to.
func (s *session) selected(cases []benchmark) []benchmark {
	keep := map[string]bool{}
	for _, b := range cases {
		if s.Filter == nil || s.Filter.MatchString(b.name) {
			keep[b.name], keep[b.peak] = true, true
			keep[memoryCase] = keep[memoryCase] || b.touched > 0
		}
	}
	return slices.DeleteFunc(cases, func(b benchmark) bool { return !keep[b.name] })
}

func (b benchmark) sample(duration time.Duration) (got sample, err error) {
	if b.once != nil {
		got, err = b.once()
	} else {
		got, err = repeat(b.loop, duration)
	}
	if err != nil {
		return nil, err
	}
	if b.flops > 0 {
		got[gflops] = b.flops / got[nsPerOp]
	}
	if b.touched > 0 && b.flops > 0 {
		got[intensity] = b.flops / b.touched
	}
	if b.bytes > 0 {
		got[mbPerSec] = 1e3 * b.bytes / got[nsPerOp]
	}
	return got, nil
}

// repeat times calls of loop, and reads the clock ever less often.
func repeat(loop func() error, duration time.Duration) (sample, error) {
	var before, after runtime.MemStats
	runtime.GC()
	runtime.ReadMemStats(&before)
	calls, started := 0, time.Now()
	for calls == 0 || time.Since(started) < duration {
		for range calls/4 + 1 {
			if err := loop(); err != nil {
				return nil, err
			}
			calls++
		}
	}
	elapsed := time.Since(started)
	runtime.ReadMemStats(&after)
	return sample{
		nsPerOp: float64(max(elapsed, 1)) / float64(calls), allocs: float64((after.Mallocs - before.Mallocs) / uint64(calls)), allocated: float64((after.TotalAlloc - before.TotalAlloc) / uint64(calls)),
	}, nil
}
