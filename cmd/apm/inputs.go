package main

import (
	"context"
	"errors"
	"fmt"
	"os"
	"runtime/debug"
	"slices"

	"github.com/spf13/cobra"

	"github.com/apm/apm/engine"
	"github.com/apm/apm/internal/cli"
	"github.com/apm/apm/internal/report"
	"github.com/apm/apm/panel"
	"github.com/apm/apm/panel/read"
)

// inputFlags are the flags of every command that reads returns and factors.
type inputFlags struct {
	returns []string
	factorFlags

	riskFree string
	excess   bool
	// factorsOptional is for estimates that may need no observed factor.
	factorsOptional bool
}

func (f *inputFlags) register(cmd *cobra.Command) {
	flags := cmd.Flags()
	flags.StringArrayVar(&f.returns, "returns", nil, "`FILE` of returns, as downloaded; - is standard input")
	flags.StringArrayVar(&f.factors, "factors", nil, "`FILE` of factors; repeat to join several by period")
	flags.StringVar(&f.riskFree, "rf", "", "`NAME` of the risk-free rate among the factors (default: RF or R_F)")
	flags.BoolVar(&f.excess, "excess", false, "the returns are excess returns already")
}

// registerReading adds the flags that most runs do without, so that help lists them last.
func (f *inputFlags) registerReading(cmd *cobra.Command) {
	registerRead(cmd.Flags(), &f.reading)
	f.registerFactorReading(cmd)
}

func (f *inputFlags) paths() []string { return slices.Concat(f.returns, f.factors) }

// inputs are the files, read.
type inputs struct {
	returns, factors *panel.Panel
	sizes            *panel.Panel // for size weights
	described        []report.Input
	warnings         []string
}

// load reads the files for a model with the given factors. It sets f.excess if the returns turn out to be excess returns.
func (f *inputFlags) load(ctx context.Context, run *runFlags, model ...[]string) (*inputs, error) {
	if len(f.returns) != 1 || len(f.factors) == 0 && !f.factorsOptional {
		return nil, cli.Usagef("give --returns once and --factors at least once")
	}
	if err := checkRead(f.reading); err != nil {
		return nil, err
	}
	// Factors go first: they are small, and their faults should not wait for the returns.
	in, err := f.loadFactors(ctx, run.threads)
	if err != nil {
		return nil, f.hint(err)
	}
	run.meter.stage("reading")
	defer spareMemory(f.returns[0])()
	f.reading.Excess, f.reading.Threads, f.reading.Progress = f.excess, run.threads, run.meter.callback()
	var r *read.Report
	if in.returns, r, err = readFile(ctx, "returns", f.returns[0], f.reading); err != nil {
		return nil, readHint(err, "")
	}
	in.described[0], in.warnings, f.excess = describeInput("returns", f.returns[0], r), append(in.warnings, r.Warnings...), f.excess || r.Excess
	in.sizes = r.Sizes
	return in, f.leaveOutFactors(in, slices.Concat(model...))
}

// spareMemory keeps garbage from growing to the size of a large file's panel. That has no pointers, so collections cost little.
// It returns what to call once the file is read.
func spareMemory(path string) (done func()) {
	if info, err := os.Stat(path); err != nil || info.Size() < 1<<30 || os.Getenv("GOGC") != "" {
		return func() {}
	}
	debug.SetGCPercent(5)
	return debug.FreeOSMemory
}

// annotate records the inputs in a result.
func (in *inputs) annotate(d *report.Document) *report.Document {
	if d.Inputs = in.described; len(d.Fits) > 0 {
		d.SetCounts(in.returns)
	}
	d.Warn(in.warnings...)
	return d
}

// hint adds to an estimator's error the flags that settle it.
func (f *inputFlags) hint(err error) error {
	_, missing := errors.AsType[*panel.MissingError](err)
	unknown, _ := errors.AsType[*panel.UnknownError](err)
	switch {
	case unknown != nil && nearest(unknown.Name, unknown.Available) != "":
		return fmt.Errorf("%w; did you mean %s?", err, nearest(unknown.Name, unknown.Available))
	case errors.Is(err, engine.ErrNoRiskFree) && f.excess:
		return fmt.Errorf("%w; gross returns need it added back to excess returns: name it with --rf", err)
	case errors.Is(err, engine.ErrNoRiskFree):
		return fmt.Errorf("%w; name it with --rf, or give --excess if the returns are excess returns already", err)
	case errors.Is(err, panel.ErrFrequency):
		return fmt.Errorf("%w (--frequency converts every file to a longer period)", err)
	case errors.Is(err, engine.ErrNoisyBetas):
		return fmt.Errorf("%w (--robust, --correction leave-out, --no-bias-correction)", err)
	case missing:
		return fmt.Errorf("%w (--from, --to)", err)
	}
	return err
}

// explain is hint for an estimator whose options all come from flags.
func (f *inputFlags) explain(err error) error {
	if errors.Is(err, engine.ErrOptions) {
		return cli.Usagef("%w", err)
	}
	return f.hint(err)
}
