package term

import (
	"context"
	"errors"
	"fmt"
	"slices"

	"github.com/spf13/cobra"

	"github.com/apm/apm/cmd/internal/cli"
	"github.com/apm/apm/cmd/internal/cli/job"
	"github.com/apm/apm/engine/term"
	"github.com/apm/apm/panel/read"
)

// estimatorFlags are those that the command and the experiment both have.
type estimatorFlags struct {
	yields  string
	reading read.Options
	units   job.MaturityUnits
	factors job.FactorFiles
	opts    term.Options

	modelNames                 []string
	latent, lags, maturityLags int

	// models is set by settle.
	models []term.Model
}

func (f *estimatorFlags) registerModel(cmd *cobra.Command, usage string) {
	cmd.Flags().StringSliceVar(&f.modelNames, "model", []string{"gaussian"}, usage)
	job.Complete(cmd, "model", "gaussian", "quadratic", "cir")
}

func (f *estimatorFlags) register(cmd *cobra.Command) {
	set := cmd.Flags()
	set.StringVar(&f.yields, "yields", "",
		"`FILE` with a column for each maturity, or with date, maturity and yield; - is standard input")
	set.IntVar(&f.latent, "latent", 3, "the Gaussian model has `K` factors, from 1 to 4")
	set.Var(cli.Choice(&f.opts.Weights, term.ParseWeights, "NAME"), "weights",
		"equal, or by the errors' variance at each maturity: pooled or by-period")
	set.BoolVar(&f.opts.Correlated, "correlated", false, "weight for errors that are correlated across maturities")
	set.Var(cli.Choice(&f.opts.Dynamics, term.ParseDynamics, "NAME"), "dynamics",
		"step 2: var, or for cir also gmm or smm")
	set.BoolVar(&f.opts.FromDynamics, "from-dynamics", false, "take the shared parameters from step 2 alone")
	set.BoolVar(&f.opts.Homoskedastic, "homoskedastic", false,
		"take the errors to be uncorrelated and of one variance in a period")
	set.IntVar(&f.lags, "lags", 0, "`N` lags over time in the standard errors (default: by the errors' persistence)")
	set.IntVar(&f.maturityLags, "maturity-lags", 0, "`N` lags over maturities (default: unlimited)")
	set.IntVar(&f.opts.MaxIterations, "max-iterations", term.DefaultMaxIterations, "give each search `N` iterations")
	job.Complete(cmd, "weights", "equal", "pooled", "by-period")
	job.Complete(cmd, "dynamics", "var", "gmm", "smm")
}

func (f *estimatorFlags) registerReading(cmd *cobra.Command) {
	set := cmd.Flags()
	f.units.Register(cmd)
	set.StringSliceVar(&f.reading.Assets, "maturities", nil,
		"keep only these `MATURITIES`, such as 12,24 or 3m,10y, or the names that fit a pattern such as 'SVENY*'")
	set.Var(cli.Choice(&f.reading.Units, read.ParseUnits, "UNITS"), "yields-units", "auto, decimal or percent")
	job.RegisterTable(cmd, &f.reading, "maturity", "yield")
	job.Complete(cmd, "yields-units", "decimal", "percent")
}

// settle checks the flags, and turns them into options.
func (f *estimatorFlags) settle(cmd *cobra.Command, run *job.Run) (err error) {
	f.models, err = job.ParseEach(f.modelNames, term.ParseModel)
	if err != nil {
		return err
	}
	gaussian := slices.Index(f.models, term.Model(term.Gaussian{}))
	switch {
	case gaussian < 0 && cmd.Flags().Changed("latent"):
		return cli.Usagef("--latent is for the Gaussian model")
	case (len(f.factors.Paths) == 0) != (len(f.opts.Observed) == 0):
		return cli.Usagef("--factors and --observed go together")
	case gaussian >= 0:
		f.models[gaussian] = term.Gaussian{Factors: f.latent}
	}
	f.opts.Lags = job.IfGiven(cmd, "lags", &f.lags)
	f.opts.MaturityLags = job.IfGiven(cmd, "maturity-lags", &f.maturityLags)
	f.opts.Years, f.opts.Months = f.units.Years, f.units.Months
	f.opts.From, f.opts.To = run.From, run.To
	return job.Positive(cmd, "latent", "max-iterations")
}

func (f *estimatorFlags) paths() []string { return append([]string{f.yields}, f.factors.Paths...) }

// load also gives the options the observed factors, and the units that the file's maturities are in.
func (f *estimatorFlags) load(ctx context.Context, run *job.Run) (*job.Inputs, error) {
	f.reading.Threads = run.Threads
	if err := f.units.Apply(&f.reading); err != nil {
		return nil, err
	}
	in, err := f.factors.Load(ctx, f.reading, f.opts.Observed)
	if err != nil {
		return nil, err
	}
	yields, r, err := job.ReadFile(ctx, "yields", f.yields, f.reading)
	if errors.Is(err, read.ErrUnits) {
		return nil, fmt.Errorf("%w; say which with --yields-units", err)
	}
	if err != nil {
		return nil, job.ReadHint(err, "")
	}
	in.SetMain("yields", f.yields, yields, r)
	f.opts.Factors = in.Factors
	f.opts.Years, f.opts.Months = f.units.Of(r)
	return in, nil
}
