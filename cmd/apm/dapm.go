package main

import (
	"context"
	"io"

	"github.com/spf13/cobra"

	"github.com/apm/apm/engine/dapm"
	"github.com/apm/apm/engine/montecarlo"
	"github.com/apm/apm/internal/report"
)

func (f *dapmFlags) run(cmd *cobra.Command) error {
	ctx := cmd.Context()
	methods, err := f.settle(cmd)
	if err != nil {
		return err
	}
	if scripted, err := f.plan(cmd, &f.runFlags); scripted || err != nil {
		return err
	}
	if f.opts.Engine, err = f.start(cmd, f.paths(), f.series, f.betaPaths, f.exposures, f.state); err != nil {
		return err
	}
	defer f.meter.clear()
	in, err := f.load(ctx, &f.runFlags, f.opts.Risk, f.opts.Forecast)
	if err != nil {
		return err
	}
	f.opts.Excess, f.opts.Weights, f.opts.Sizes = f.excess, f.weights, in.sizes
	f.keepCorrection(cmd, &f.opts.Correction)
	fits := make([]*dapm.Fit, len(methods))
	for i, method := range methods {
		f.opts.Method = method
		f.meter.stage("estimating")
		if fits[i], err = dapm.Estimate(ctx, in.returns, in.factors, f.opts); err != nil {
			return f.explain(err)
		}
	}
	d := f.advise(report.FromDAPM(fits, f.opts.Engine.Backend.Info()), in)
	d.Warn(f.idle(cmd)...)
	exposures, err := f.describe(ctx, d, fits)
	if err != nil {
		return err
	}
	if f.compare {
		f.meter.stage("comparing")
		comparison, err := dapm.Compare(ctx, in.returns, in.factors, f.opts)
		if err != nil {
			return f.explain(err)
		}
		d.SetComparison(comparison)
	}
	if f.compareMethods {
		f.meter.stage("comparing")
		comparison, err := dapm.CompareMethods(ctx, in.returns, in.factors, f.benchmark, f.opts)
		if err != nil {
			return f.explain(err)
		}
		d.SetMethodComparison(comparison)
	}
	f.meter.stage("writing betas")
	bootstrap := montecarlo.BootstrapDAPM(in.returns, in.factors, f.opts, fits...)
	return f.replicate(cmd, &f.runFlags, f.opts.Engine, bootstrap, d,
		sideFile{f.betaPaths, func(w io.Writer) error { return report.WriteBetaPaths(ctx, w, fits) }},
		sideFile{f.exposures, func(w io.Writer) error { return report.WriteExposures(w, fits, exposures) }},
		sideFile{f.series, d.WritePricePaths})
}

// describe adds to each fit what only the command knows, and its betas if they are few. It returns those that were computed.
func (f *dapmFlags) describe(ctx context.Context, d *report.Document, fits []*dapm.Fit) ([][]dapm.Exposure, error) {
	exposures := make([][]dapm.Exposure, len(fits))
	for i, fit := range fits {
		d.Fits[i].LaggedRisk, d.Fits[i].Restrictions = f.opts.LaggedRisk, f.restrictions
		if f.format == "json" || f.format == "html" || f.replication.Shards > 0 { // which may be plotted
			if err := d.Fits[i].SetBetaPaths(ctx, fit); err != nil {
				return nil, err
			}
		}
		listed := fit.Betas == dapm.Constant && fit.Use.Assets <= report.MaxListed
		if !listed && f.exposures == "" {
			continue
		}
		var err error
		if exposures[i], err = fit.Exposures(ctx); err != nil {
			return nil, err
		}
		d.WarnOfExposures(exposures[i])
		if listed {
			d.Fits[i].SetExposures(exposures[i])
		}
	}
	return exposures, nil
}
