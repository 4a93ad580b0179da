package dapm

import (
	"context"

	"github.com/spf13/cobra"

	"github.com/apm/apm/cmd/internal/cli/job"
	"github.com/apm/apm/cmd/internal/cli/stocks"
	"github.com/apm/apm/cmd/internal/cli/table"
	"github.com/apm/apm/engine/dapm"
	"github.com/apm/apm/engine/montecarlo"
	"github.com/apm/apm/internal/list"
	"github.com/apm/apm/report"
)

func (f *flags) execute(cmd *cobra.Command) error {
	ctx := cmd.Context()
	if err := f.settle(cmd); err != nil {
		return err
	}
	if scripted, err := f.bootstrap.Plan(cmd, &f.run); scripted || err != nil {
		return err
	}
	if err := f.run.Start(cmd, f.files.Paths(), f.series, f.betaPaths, f.exposures, f.bootstrap.State); err != nil {
		return err
	}
	defer f.run.Meter.Clear()
	in, err := f.files.Load(ctx, &f.run, f.opts.Risk, f.opts.Forecast)
	if err != nil {
		return err
	}
	f.opts.Engine = f.run.Engine
	f.opts.Excess = f.files.Excess
	f.opts.Sizes = in.Sizes
	stocks.KeepCorrection(cmd, &f.bootstrap, &f.opts.Correction)

	fits, err := f.estimate(ctx, in)
	if err != nil {
		return job.Explain(err, f.files.Excess)
	}
	d := newDocument(fits...)
	in.Annotate(d)
	stocks.Advise(&f.stocks, d, fits, in.Returns)
	d.Warn(f.idle(cmd)...)
	exposures := make([][]dapm.Exposure, len(fits))
	for i, fit := range fits {
		exposures[i], err = f.describe(ctx, d, view(d.Fits[i]).details, fit)
		if err != nil {
			return err
		}
	}
	if err := f.addComparisons(ctx, d, in); err != nil {
		return job.Explain(err, f.files.Excess)
	}

	f.run.Meter.Stage("writing betas")
	bootstrap := montecarlo.BootstrapDAPM(in.Returns, in.Factors, f.opts, fits...)
	betaPaths := func(w *table.Writer) error { return writeBetaPaths(ctx, w, fits) }
	constantBetas := func(w *table.Writer) error { return writeExposures(w, fits, exposures) }
	return f.bootstrap.Finish(cmd, &f.run, bootstrap, d,
		job.SideFile{Path: f.betaPaths, Write: betaPaths},
		job.SideFile{Path: f.exposures, Write: constantBetas},
		job.SideFile{Path: f.series, Write: func(w *table.Writer) error { return writePricePaths(w, d) }})
}

// estimate leaves the last method in the options, where the comparisons and the bootstrap find it.
func (f *flags) estimate(ctx context.Context, in *job.Inputs) (fits []*dapm.Fit, err error) {
	for _, method := range f.methods {
		f.opts.Method = method
		f.run.Meter.Stage("estimating")
		fit, err := dapm.Estimate(ctx, in.Returns, in.Factors, f.opts)
		if err != nil {
			return nil, err
		}
		fits = append(fits, fit)
	}
	return fits, nil
}

// describe adds to a fit's details what only the command knows, and its betas if they are few.
// It returns the constant betas, if it has computed them.
func (f *flags) describe(
	ctx context.Context, d *report.Document, dst *details, fit *dapm.Fit,
) ([]dapm.Exposure, error) {
	dst.LaggedRisk = f.opts.LaggedRisk
	dst.Restrictions = f.restrictions
	format := f.run.Output.Format
	if mayBePlotted := format == "json" || format == "html" || f.bootstrap.Options.Shards > 0; mayBePlotted {
		some, err := someBetaPaths(ctx, fit)
		if err != nil {
			return nil, err
		}
		dst.BetaPaths = some
	}
	listed := fit.Betas == dapm.Constant && fit.Use.Assets <= job.MaxListed
	if !listed && f.exposures == "" {
		return nil, nil
	}
	exposures, err := fit.Exposures(ctx)
	if err != nil {
		return nil, err
	}
	d.Warn(exposureWarnings(exposures)...)
	if listed {
		dst.Exposures = list.Map(exposures, func(e dapm.Exposure) exposure { return exposure(e) })
	}
	return exposures, nil
}

func (f *flags) addComparisons(ctx context.Context, d *report.Document, in *job.Inputs) error {
	if f.compare {
		f.run.Meter.Stage("comparing")
		c, err := dapm.Compare(ctx, in.Returns, in.Factors, f.opts)
		if err != nil {
			return err
		}
		setComparison(d, c)
	}
	if f.compareMethods {
		f.run.Meter.Stage("comparing")
		c, err := dapm.CompareMethods(ctx, in.Returns, in.Factors, f.benchmark, f.opts)
		if err != nil {
			return err
		}
		setMethodComparison(d, c)
	}
	return nil
}
