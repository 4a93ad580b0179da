package term

import (
	"context"
	"errors"
	"fmt"

	"github.com/spf13/cobra"

	"github.com/apm/apm/cmd/internal/cli"
	"github.com/apm/apm/cmd/internal/cli/job"
	"github.com/apm/apm/cmd/internal/cli/table"
	"github.com/apm/apm/engine/term"
	"github.com/apm/apm/panel"
)

type flags struct {
	estimator      estimatorFlags
	run            job.Run
	series, fitted string
}

func command() *cobra.Command {
	f := new(flags)
	cmd := &cobra.Command{
		Use:   "term --yields FILE --model gaussian|quadratic|cir",
		Short: "Estimate a term structure model by sequential regressions",
		Long: `Estimate a model of zero-coupon yields by the SR approach of Andreasen and Christensen: its parameters,
its factors, expected short rates and term premia. Maturities may change from period to period.`,
		Example: "  apm term --yields zeros.csv --model gaussian --series factors.csv",
		Args:    cobra.NoArgs,
		RunE:    cli.Action(f.execute),
	}
	f.estimator.registerModel(cmd, "`MODELS`, a fit each: gaussian, quadratic, cir")
	f.estimator.register(cmd)
	f.registerOwn(cmd)
	f.run.Register(cmd)
	f.estimator.registerReading(cmd)
	f.estimator.factors.RegisterReading(cmd)
	return cmd
}

func (f *flags) registerOwn(cmd *cobra.Command) {
	set := cmd.Flags()
	opts := &f.estimator.opts
	set.StringArrayVar(&f.estimator.factors.Paths, "factors", nil,
		"`FILE` of observed factors; repeat to join several by period")
	set.StringSliceVar(&opts.Observed, "observed", nil, "`NAMES` of those that join the latent factors in the VAR")
	set.BoolVar(&opts.Noisy, "noisy", false, "the observed factors are measured with error")
	set.Float64SliceVar(&opts.Horizons, "horizons", nil,
		"`MONTHS` of the term premia (default: 12,24,60,120, as far as the yields reach)")
	set.BoolVar(&opts.Kalman, "kalman", false, "also run the Kalman filter and smoother")
	set.Float64SliceVar(&opts.Start, "start", nil,
		"starting `VALUES`, as \"parameters\" in the JSON has them (default: automatic)")
	set.StringVar(&f.series, "series", "",
		"write the factors, expected short rates and term premia to `FILE`, as CSV or .parquet")
	set.StringVar(&f.fitted, "fitted", "", "write each yield and its fit to `FILE`, as CSV or .parquet")
}

func (f *flags) execute(cmd *cobra.Command) error {
	if err := f.estimator.settle(cmd, &f.run); err != nil {
		return err
	}
	if f.estimator.yields == "" || len(f.estimator.models) == 0 {
		return cli.Usagef("give --yields and --model, such as --yields zeros.csv --model gaussian")
	}
	if err := f.run.Start(cmd, f.estimator.paths(), f.series, f.fitted); err != nil {
		return err
	}
	defer f.run.Meter.Clear()
	in, err := f.estimator.load(cmd.Context(), &f.run)
	if err != nil {
		return err
	}
	fits, err := f.estimate(cmd.Context(), in.Returns)
	if errors.Is(err, term.ErrNoConvergence) {
		return fmt.Errorf("%w (--max-iterations, --start)", err)
	}
	if err != nil {
		return job.Explain(err, false)
	}
	d := newDocument(f.estimator.opts, fits...)
	in.Annotate(d)
	return f.run.Finish(cmd, d,
		job.SideFile{Path: f.series, Write: func(w *table.Writer) error { return writeSeries(w, d) }},
		job.SideFile{Path: f.fitted, Write: func(w *table.Writer) error { return writeFitted(w, in.Returns, fits) }})
}

func (f *flags) estimate(ctx context.Context, yields *panel.Panel) (fits []*term.Fit, err error) {
	opts := f.estimator.opts
	opts.Engine = f.run.Engine
	for _, model := range f.estimator.models {
		opts.Model = model
		f.run.Meter.Stage("estimating")
		fit, err := term.Estimate(ctx, yields, opts)
		if err != nil {
			return nil, err
		}
		fits = append(fits, fit)
	}
	return fits, nil
}
