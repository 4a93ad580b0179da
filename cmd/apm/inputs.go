package main

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/spf13/cobra"

	"github.com/apm/apm/engine"
	"github.com/apm/apm/internal/cli"
	"github.com/apm/apm/internal/report"
	"github.com/apm/apm/panel"
	"github.com/apm/apm/panel/read"
)

// inputFlags are the flags of every command that reads returns and factors.
type inputFlags struct {
	returns     []string
	factors     []string
	returnUnits read.Units
	factorUnits []string
	riskFree    string
	excess      bool
}

func (f *inputFlags) register(cmd *cobra.Command) {
	flags := cmd.Flags()
	flags.StringArrayVar(&f.returns, "returns", nil, "`FILE` of returns: long or wide CSV, plain or gzip")
	flags.StringArrayVar(&f.factors, "factors", nil, "`FILE` of factors; repeat to join several by period")
	flags.StringVar(&f.riskFree, "rf", "", "`NAME` of the risk-free rate among the factors (default: RF or R_F)")
	flags.BoolVar(&f.excess, "excess", false, "the returns are excess returns already")
	flags.Var(cli.Choice[read.Units]{Target: &f.returnUnits, Parse: read.ParseUnits, Name: "UNITS"}, "returns-units", "auto, decimal or percent")
	flags.StringSliceVar(&f.factorUnits, "factors-units", nil, "the same for factors: `UNITS` for all files, or a list with one for each")
}

func (f *inputFlags) paths() []string { return slices.Concat(f.returns, f.factors) }

// inputs are the files, read.
type inputs struct {
	returns, factors *panel.Panel
	described        []report.Input
	warnings         []string
}

func (f *inputFlags) load(ctx context.Context, run *runFlags) (*inputs, error) {
	if len(f.returns) != 1 || len(f.factors) == 0 {
		return nil, cli.Usagef("give --returns once and --factors at least once")
	}
	units, err := f.unitsOfFactors()
	if err != nil {
		return nil, err
	}
	// Factors go first: they are small, and their faults should not wait for the returns.
	in, panels := new(inputs), make([]*panel.Panel, len(f.factors))
	for i, path := range f.factors {
		if panels[i], err = in.read(ctx, "factors", read.Factors, path, read.Options{Units: units[i], Threads: run.threads}); err != nil {
			return nil, err
		}
	}
	if in.factors, err = panel.Join(panels...); err != nil {
		return nil, fmt.Errorf("cannot join %s: %w", strings.Join(f.factors, " and "), err)
	}
	run.meter.stage("reading")
	in.returns, err = in.read(ctx, "returns", read.Returns, f.returns[0], read.Options{Units: f.returnUnits, Threads: run.threads, Progress: run.meter.callback()})
	return in, err
}

func (f *inputFlags) unitsOfFactors() ([]read.Units, error) {
	units, given := make([]read.Units, len(f.factors)), len(f.factorUnits)
	if given > 1 && given != len(units) {
		return nil, cli.Usagef("--factors-units has %d values for %d files", given, len(units))
	}
	for i := 0; i < len(units) && given > 0; i++ {
		var err error
		if units[i], err = read.ParseUnits(f.factorUnits[i%given]); err != nil {
			return nil, cli.Usagef("--factors-units: %w", err)
		}
	}
	return units, nil
}

type reader func(context.Context, string, read.Options) (*panel.Panel, *read.Report, error)

func (in *inputs) read(ctx context.Context, role string, open reader, path string, opts read.Options) (*panel.Panel, error) {
	p, r, err := open(ctx, path, opts)
	if errors.Is(err, read.ErrUnits) {
		return nil, fmt.Errorf("%w; if they are %s, say which with --%[2]s-units decimal or --%[2]s-units percent", err, role)
	}
	if err != nil {
		return nil, err
	}
	described := report.Input{
		Role: role, Name: path, Layout: r.Layout, Units: r.Units.String(), Rows: r.Rows, Missing: r.Missing, Repeated: r.Repeated, Notes: r.Notes,
	}
	if role == "returns" {
		in.described = slices.Insert(in.described, 0, described)
	} else {
		in.described = append(in.described, described)
	}
	in.warnings = append(in.warnings, r.Warnings...)
	return p, nil
}

// annotate records the inputs in a result.
func (in *inputs) annotate(d *report.Document) *report.Document {
	d.Inputs = in.described
	d.Warn(in.warnings...)
	return d
}

// hint adds to an estimator's error the flags that settle it.
func (f *inputFlags) hint(err error) error {
	_, missing := errors.AsType[*panel.MissingError](err)
	switch {
	case errors.Is(err, engine.ErrNoRiskFree) && f.excess:
		return fmt.Errorf("%w; gross returns need it added back to excess returns: name it with --rf", err)
	case errors.Is(err, engine.ErrNoRiskFree):
		return fmt.Errorf("%w; name it with --rf, or give --excess if the returns are excess returns already", err)
	case missing:
		return fmt.Errorf("%w (--from, --to)", err)
	}
	return err
}

// splitNames reads a flag's list of names.
func splitNames(flag, list string) ([]string, error) {
	names := strings.Split(list, ",")
	for i, name := range names {
		if names[i] = strings.TrimSpace(name); names[i] == "" {
			return nil, cli.Usagef("--%s %q has an empty name: write it like Mkt-RF,SMB,HML", flag, list)
		}
	}
	return names, nil
}
