package twopass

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
	"github.com/apm/apm/engine/twopass"
	"github.com/apm/apm/panel"
	"github.com/apm/apm/panel/read"
)

func (f *flags) execute(cmd *cobra.Command) error {
	ctx := cmd.Context()
	if err := f.settle(cmd); err != nil {
		return err
	}
	if scripted, err := f.bootstrap.Plan(cmd, &f.run); scripted || err != nil {
		return err
	}
	paths := append(f.files.Paths(), f.characteristics)
	if err := f.run.Start(cmd, paths, f.series, f.exposures, f.bootstrap.State); err != nil {
		return err
	}
	defer f.run.Meter.Clear()
	defined, err := f.files.Factors.Definitions.Take(f.regressors)
	if err != nil {
		return err
	}
	in, err := f.files.Load(ctx, &f.run, f.models...)
	if err != nil {
		return err
	}
	if err := f.loadCharacteristics(ctx, in, &defined); err != nil {
		return err
	}
	f.opts.Engine = f.run.Engine
	f.opts.Excess = f.files.Excess
	f.opts.Sizes = in.Sizes
	stocks.KeepCorrection(cmd, &f.bootstrap, &f.opts.Correction)

	f.run.Meter.Stage("estimating")
	fits, err := twopass.EstimateModels(ctx, in.Returns, in.Factors, f.models, f.methods, f.opts)
	if err != nil {
		return f.explain(err, in)
	}
	d := newDocument(fits...)
	in.Annotate(d)
	stocks.Advise(&f.stocks, d, fits, in.Returns)

	bootstrap := montecarlo.BootstrapTwoPass(in.Returns, in.Factors, f.opts, fits...)
	return f.bootstrap.Finish(cmd, &f.run, bootstrap, d,
		job.SideFile{Path: f.series, Write: func(w *table.Writer) error { return writePremia(w, fits) }},
		job.SideFile{Path: f.exposures, Write: func(w *table.Writer) error { return writeAssets(w, fits) }})
}

// explain adds the flag or the command that settles an error.
func (f *flags) explain(err error, in *job.Inputs) error {
	switch {
	case errors.Is(err, twopass.ErrNoCovariance):
		return fmt.Errorf("%w (--method ols,wls)", err)
	case errors.Is(err, engine.ErrTooFewObservations) && in.Returns.Len() == 1:
		return fmt.Errorf("%w; for one asset's alpha and betas, run apm alphas", err)
	case errors.Is(err, panel.ErrFrequency) && f.characteristics != "" &&
		in.Factors.Frequency() == in.Returns.Frequency():
		return fmt.Errorf("%w; apm fmb carries a slower characteristic forward", job.Explain(err, f.files.Excess))
	}
	return job.Explain(err, f.files.Excess)
}

func (f *flags) loadCharacteristics(ctx context.Context, in *job.Inputs, defined *job.Definitions) error {
	if f.characteristics == "" {
		return nil
	}
	opts := f.files.Reading
	opts.Table = f.characteristicsTable
	opts.HeaderRow = 0
	opts.Missing = job.SharedCodes(opts)
	found, r, err := defined.ReadCharacteristics(ctx, f.characteristics, f.regressors, opts)
	if _, repeated := errors.AsType[*read.DuplicateError](err); errors.Is(err, read.ErrColumns) && !repeated {
		return fmt.Errorf("%w (--regressors)", err)
	}
	if errors.Is(err, read.ErrNotANumber) {
		return fmt.Errorf("%w; apm fmb makes dummies of categories", job.ReadHint(err, "characteristics-"))
	}
	if err != nil {
		return job.ReadHint(err, "characteristics-")
	}
	f.opts.Characteristics = found
	in.Add("characteristics", f.characteristics, r)
	return nil
}
