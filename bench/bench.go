// Package bench measures the kernels, the reader, the estimators and whole
// jobs, on each backend and beside the NumPy baseline. It is the body of the
// command apmbench.
//
// Cases that are compared with each other form a group. The cases of a group
// take turns, one sample each, so that a change in the machine's speed falls on
// all alike. A result is the median of its samples.
//
// This package is the harness: it runs groups, reports and compares their results, and tunes.
// What is measured lies under internal, in the suites kernels, jobs, scaling, processes and forms.
package bench

import (
	"context"
	"errors"
	"fmt"
	"regexp"
	"slices"
	"time"

	"github.com/apm/apm/bench/internal/forms"
	"github.com/apm/apm/bench/internal/jobs"
	"github.com/apm/apm/bench/internal/kernels"
	"github.com/apm/apm/bench/internal/market"
	"github.com/apm/apm/bench/internal/measure"
	"github.com/apm/apm/bench/internal/peers"
	"github.com/apm/apm/bench/internal/processes"
	"github.com/apm/apm/bench/internal/scaling"
	"github.com/apm/apm/bench/internal/suite"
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
	// Its other forms, such as Parquet, are kept for later runs in the folder forms inside it, if that can be written.
	Market string
	Stocks int

	// APM is the path of the apm command, to time as a whole process.
	APM string
	// Baseline is the folder of run.py, to time beside it, and Python is its interpreter.
	Baseline, Python string

	// Rscript, if set, is the path of R's interpreter, to time data.table's fread on the same file.
	Rscript string
	// Node, if set, is the path of Node.js, which must find the packages nodejs-polars and @duckdb/node-api.
	// They then write the market's other forms, and their reads are timed beside APM.
	Node string
	// Large adds the headline jobs on ten times the market and on daily data, and a file of characteristics.
	// It needs APM, 7 GB of temporary files, and up to 12 GB that stay in the market's folder.
	Large bool
	// Profile, if set, tunes the backend auto.
	Profile *blas.Profile
	// CPUProfiles, if set, is a folder for a CPU profile of each case that runs inside this process.
	CPUProfiles string
	// Progress, if set, is told the name of each group as it starts.
	Progress func(group string)
}

// withDefaults fills in how much to sample, where that is not set.
func (c Config) withDefaults(samples int, sampleTime time.Duration) Config {
	if c.Samples <= 0 {
		c.Samples = samples
	}
	if c.SampleTime == 0 {
		c.SampleTime = sampleTime
	}
	return c
}

// Run measures the selected cases.
func Run(ctx context.Context, c Config) (report *Report, err error) {
	c = c.withDefaults(7, 50*time.Millisecond)
	if c.Baseline != "" && c.Market == "" {
		return nil, errors.New("the baseline needs a market that make_market.py wrote")
	}
	if c.Node != "" {
		if err := (peers.Node{Path: c.Node}).Check(ctx); err != nil {
			return nil, err
		}
	}
	machine, err := Describe(c.Profile)
	if err != nil {
		return nil, err
	}
	setting, err := c.setting()
	if err != nil {
		return nil, err
	}
	defer func() { err = errors.Join(err, setting.Market.Remove()) }()
	s := &session{Config: c, report: &Report{Schema: schema, Machine: machine}}
	for _, group := range allGroups(ctx, setting) {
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

// setting returns what the suites need to know of a run.
func (c Config) setting() (*suite.Setting, error) {
	backends, err := openBackends(c.Profile)
	if err != nil {
		return nil, err
	}
	return &suite.Setting{
		Backends: backends,
		Threads:  c.Threads,
		Market:   market.New(c.Market, c.Stocks),
		Stocks:   c.Stocks,
		APM:      c.APM,
		Baseline: c.Baseline,
		Python:   c.Python,
		Rscript:  c.Rscript,
		Node:     c.Node,
		Large:    c.Large,
		Tuned:    c.Profile != nil,
	}, nil
}

// allGroups lists the suites. Processes go first: a child's peak memory is never less than its parent's was.
func allGroups(ctx context.Context, s *suite.Setting) []measure.Group {
	return slices.Concat(
		forms.Groups(ctx, s),
		processes.Groups(ctx, s),
		forms.Characteristics(ctx, s),
		kernels.Groups(s),
		jobs.OnTheMarket(ctx, s),
		scaling.Groups(ctx, s),
		jobs.OnOwnData(ctx, s),
	)
}
