package main

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"strings"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"

	"github.com/apm/apm/engine/term"
	"github.com/apm/apm/internal/cli"
	"github.com/apm/apm/internal/report"
	"github.com/apm/apm/panel"
	"github.com/apm/apm/panel/read"
)

type termFlags struct {
	factorFlags
	runFlags
	opts                       term.Options
	yields                     string
	models                     []string
	latent, lags, maturityLags int
	series, fitted             string
}

func termCommand() *cobra.Command {
	var f termFlags
	cmd := &cobra.Command{
		Use:   "term --yields FILE --model gaussian|quadratic|cir",
		Short: "Estimate a term structure model by sequential regressions",
		Long: `Estimate a model of zero-coupon yields by the SR approach of Andreasen and Christensen: its parameters,
its factors, expected short rates and term premia. Maturities may change from period to period.`,
		Example: "  apm term --yields zeros.csv --model gaussian --series factors.csv",
		Args:    cobra.NoArgs,
		RunE:    cli.Action(f.run),
	}
	flags, o := cmd.Flags(), &f.opts
	flags.StringSliceVar(&f.models, "model", []string{"gaussian"}, "`MODELS`, a fit each: gaussian, quadratic, cir")
	f.registerEstimator(cmd)
	flags.StringArrayVar(&f.factors, "factors", nil, "`FILE` of observed factors; repeat to join several by period")
	flags.StringSliceVar(&o.Observed, "observed", nil, "`NAMES` of those that join the latent factors in the VAR")
	flags.BoolVar(&o.Noisy, "noisy", false, "the observed factors are measured with error")
	flags.Float64SliceVar(&o.Horizons, "horizons", nil, "`MONTHS` of the term premia (default: 12,24,60,120, as far as the yields reach)")
	flags.BoolVar(&o.Kalman, "kalman", false, "also run the Kalman filter and smoother")
	flags.Float64SliceVar(&o.Start, "start", nil, "starting `VALUES`, as \"parameters\" in the JSON has them (default: automatic)")
	flags.StringVar(&f.series, "series", "", "write the factors, expected short rates and term premia to `FILE`, as CSV")
	flags.StringVar(&f.fitted, "fitted", "", "write each yield and its fit to `FILE`, as CSV")
	f.register(cmd)
	f.registerReading(cmd)
	f.registerFactorReading(cmd)
	return cmd
}

// registerEstimator adds the flags that an experiment has too.
func (f *termFlags) registerEstimator(cmd *cobra.Command) {
	flags, o := cmd.Flags(), &f.opts
	flags.StringVar(&f.yields, "yields", "", "`FILE` with a column for each maturity, or with date, maturity and yield; - is standard input")
	flags.IntVar(&f.latent, "latent", 3, "the Gaussian model has `K` factors, from 1 to 4")
	flags.Var(cli.Choice[term.Weights]{Target: &o.Weights, Parse: term.ParseWeights, Name: "NAME"}, "weights", "equal, or by the errors' variance at each maturity: pooled or by-period")
	flags.BoolVar(&o.Correlated, "correlated", false, "weight for errors that are correlated across maturities")
	flags.Var(cli.Choice[term.Dynamics]{Target: &o.Dynamics, Parse: term.ParseDynamics, Name: "NAME"}, "dynamics", "step 2: var, or for cir also gmm or smm")
	flags.BoolVar(&o.FromDynamics, "from-dynamics", false, "take the shared parameters from step 2 alone")
	flags.BoolVar(&o.Homoskedastic, "homoskedastic", false, "take the errors to be uncorrelated and of one variance in a period")
	flags.IntVar(&f.lags, "lags", 0, "`N` lags over time in the standard errors (default: by the errors' persistence)")
	flags.IntVar(&f.maturityLags, "maturity-lags", 0, "`N` lags over maturities (default: unlimited)")
	flags.IntVar(&o.MaxIterations, "max-iterations", term.DefaultMaxIterations, "give each search `N` iterations")
}

func (f *termFlags) registerReading(cmd *cobra.Command) {
	flags, o := cmd.Flags(), &f.opts
	registerMaturityUnits(flags, &o.Years, &o.Months)
	flags.StringSliceVar(&f.reading.Assets, "maturities", nil, "keep only the maturities with these `NAMES`, or patterns such as 'SVENY*'")
	flags.Var(cli.Choice[read.Units]{Target: &f.reading.Units, Parse: read.ParseUnits, Name: "UNITS"}, "yields-units", "auto, decimal or percent")
	registerTable(flags, &f.reading, "maturity", "yield")
}

func registerMaturityUnits(flags *pflag.FlagSet, years, months *bool) {
	flags.BoolVar(years, "years", false, "maturities with no unit are in years, not months")
	flags.BoolVar(months, "months", false, "they are in months, even in names such as SVENY10")
}

// maturityUnits returns the flags' choice, or else that of a long table whose column of maturities is called "years" or "months".
func maturityUnits(years, months bool, r *read.Report) (inYears, inMonths bool) {
	if years || months {
		return years, months
	}
	column := cmp.Or(r.Columns...)
	return strings.EqualFold(column, "years"), strings.EqualFold(column, "months")
}

func (f *termFlags) settle(cmd *cobra.Command) (models []term.Model, err error) {
	if models, err = parseEach(f.models, term.ParseModel); err != nil {
		return nil, err
	}
	unused := cmd.Flags().Changed("latent")
	for i, model := range models {
		if model == (term.Gaussian{}) {
			models[i], unused = term.Gaussian{Factors: f.latent}, false
		}
	}
	switch {
	case unused:
		return nil, cli.Usagef("--latent is for the Gaussian model")
	case (len(f.factors) == 0) != (len(f.opts.Observed) == 0):
		return nil, cli.Usagef("--factors and --observed go together")
	}
	if cmd.Flags().Changed("lags") {
		f.opts.Lags = &f.lags
	}
	if cmd.Flags().Changed("maturity-lags") {
		f.opts.MaturityLags = &f.maturityLags
	}
	f.opts.From, f.opts.To = f.from, f.to
	return models, positive(cmd, "latent", "max-iterations")
}

func (f *termFlags) run(cmd *cobra.Command) error {
	models, err := f.settle(cmd)
	if err != nil {
		return err
	}
	if f.yields == "" || len(models) == 0 {
		return cli.Usagef("give --yields and --model, such as --yields zeros.csv --model gaussian")
	}
	if f.opts.Engine, err = f.start(cmd, append([]string{f.yields}, f.factors...), f.series, f.fitted); err != nil {
		return err
	}
	defer f.meter.clear()
	yields, in, err := f.load(cmd.Context())
	if err != nil {
		return err
	}
	fits := make([]*term.Fit, len(models))
	for i, model := range models {
		f.meter.stage("estimating")
		f.opts.Model = model
		if fits[i], err = term.Estimate(cmd.Context(), yields, f.opts); errors.Is(err, term.ErrNoConvergence) {
			return fmt.Errorf("%w (--max-iterations, --start)", err)
		} else if err != nil {
			return new(inputFlags).explain(err)
		}
	}
	d := in.annotate(report.FromTerm(fits, f.opts))
	return f.finish(cmd, d, sideFile{f.series, d.WriteTermSeries}, sideFile{f.fitted, func(w io.Writer) error { return report.WriteFittedYields(w, yields, fits) }})
}

func (f *termFlags) load(ctx context.Context) (*panel.Panel, *inputs, error) {
	in, err := f.loadFactors(ctx, f.threads)
	if err != nil {
		return nil, nil, err
	}
	f.reading.Threads = f.threads
	yields, r, err := readFile(ctx, "yields", f.yields, f.reading)
	if errors.Is(err, read.ErrUnits) {
		return nil, nil, fmt.Errorf("%w; say which with --yields-units", err)
	} else if err != nil {
		return nil, nil, readHint(err, "")
	}
	in.described[0], in.warnings = describeInput("yields", f.yields, r), append(in.warnings, r.Warnings...)
	in.returns, f.opts.Factors = yields, in.factors
	f.opts.Years, f.opts.Months = maturityUnits(f.opts.Years, f.opts.Months, r)
	return yields, in, nil
}
