package sdf

import (
	"context"
	"errors"
	"fmt"

	"github.com/spf13/cobra"

	"github.com/apm/apm/cmd/internal/cli/job"
	"github.com/apm/apm/cmd/internal/cli/stocks"
	"github.com/apm/apm/cmd/internal/cli/table"
	"github.com/apm/apm/engine"
	"github.com/apm/apm/engine/montecarlo"
	"github.com/apm/apm/engine/sdf"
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
	if err := f.run.Start(cmd, f.files.Paths(), f.series, f.pricingErrors, f.bootstrap.State); err != nil {
		return err
	}
	defer f.run.Meter.Clear()
	in, err := f.files.Load(ctx, &f.run, f.models...)
	if err != nil {
		return err
	}
	f.opts.Engine = f.run.Engine
	f.opts.Excess = f.files.Excess
	f.opts.Sizes = in.Sizes

	estimate := f.estimateEach
	if f.allSubsets {
		estimate = f.estimateSubsets
	}
	fits, d, err := estimate(ctx, in)
	if err != nil {
		return job.Explain(f.blockHint(err), f.files.Excess)
	}
	d.Diagnostics = f.diagnostics
	in.Annotate(d)
	stocks.Advise(&f.stocks, d, fits, in.Returns)

	bootstrap := montecarlo.BootstrapSDF(in.Returns, in.Factors, f.opts, fits...)
	series := func(w *table.Writer) error { return writeSeries(w, d) }
	pricingErrors := func(w *table.Writer) error { return writePricingErrors(ctx, w, d, fits, in.Returns) }
	return f.bootstrap.Finish(cmd, &f.run, bootstrap, d,
		job.SideFile{Path: f.series, Write: series},
		job.SideFile{Path: f.pricingErrors, Write: pricingErrors})
}

func (f *flags) estimateSubsets(ctx context.Context, in *job.Inputs) ([]*sdf.Fit, *report.Document, error) {
	opts := f.opts
	opts.Model = f.models[0]
	opts.Method = f.methods[0]
	opts.BlockLength = f.blocks[0]
	f.run.Meter.Stage("estimating")
	found, err := sdf.EstimateSubsets(ctx, in.Returns, in.Factors, f.keep, opts)
	if err != nil {
		return nil, nil, err
	}
	return found.Fits, newSearchDocument(found, f.best), nil
}

// estimateEach fits every model by every method, and by the unbalanced one for every length of block.
func (f *flags) estimateEach(ctx context.Context, in *job.Inputs) (fits []*sdf.Fit, d *report.Document, err error) {
	for _, method := range f.methods {
		opts := f.opts
		opts.Method = method
		lengths := list.AddNew(nil, f.blocks...)
		if method != sdf.Unbalanced {
			opts.Overlap = false
			opts.Weights = engine.EqualWeights
			lengths = lengths[:1]
		}
		models := f.models
		if method == sdf.Agnostic {
			models = models[:1]
		}
		for _, length := range lengths {
			opts.BlockLength = length
			f.run.Meter.Stage("estimating")
			some, err := sdf.EstimateModels(ctx, in.Returns, in.Factors, models, opts)
			if err != nil {
				return nil, nil, err
			}
			fits = append(fits, some...)
		}
	}
	return fits, newDocument(fits...), nil
}

func (f *flags) blockHint(err error) error {
	_, few := errors.AsType[*sdf.TooFewAssetsError](err)
	switch {
	case few && !f.inBlocks():
		return fmt.Errorf("%w (--method unbalanced, --from, --to)", err)
	case few:
		return fmt.Errorf("%w (--block, --from, --to)", err)
	case errors.Is(err, sdf.ErrBlockTooShort) || errors.Is(err, sdf.ErrSampleTooShort):
		return fmt.Errorf("%w (--block)", err)
	}
	return err
}
