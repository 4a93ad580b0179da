package twopass

import (
	"slices"

	"github.com/spf13/cobra"

	"github.com/apm/apm/cmd/internal/cli"
	"github.com/apm/apm/cmd/internal/cli/job"
	"github.com/apm/apm/cmd/internal/cli/stocks"
	"github.com/apm/apm/engine/twopass"
)

type flags struct {
	files     job.Files
	run       job.Run
	bootstrap job.Replications
	stocks    stocks.Flags
	bias      stocks.BiasFlags
	opts      twopass.Options

	modelTexts, methodNames []string
	lags                    int
	series, exposures       string

	characteristics      string
	characteristicsTable string
	regressors           []string

	// These are set by settle.
	models  [][]string
	methods []twopass.Method
}

func command() *cobra.Command {
	f := &flags{bootstrap: job.Replications{Review: reviewBootstrap}}
	cmd := &cobra.Command{
		Use:   "twopass --returns FILE --factors FILE --model NAME,...",
		Short: "Estimate and test a beta pricing model by two-pass regressions, ML or GMM",
		Long: `Estimate the premia of E[R] = γ₀ + β'γ by the methods of Shanken and Zhou, with each
kind of standard error side by side, and test the model. OLS and WLS also take
every stock in a market; the others need a balanced panel with fewer assets than periods.`,
		Example: `  apm twopass --returns 25_Portfolios_5x5_CSV.zip --factors F-F_Research_Data_Factors.csv \
      --model Mkt-RF,SMB,HML --method ols,gls,ml --from 1964-01`,
		Args: cobra.NoArgs,
		RunE: cli.Action(f.execute),
	}
	f.files.Register(cmd)
	f.registerOwn(cmd)
	f.bootstrap.RegisterBootstrap(cmd, "the periods")
	f.run.Register(cmd)
	f.files.RegisterReading(cmd)
	return cmd
}

func (f *flags) registerOwn(cmd *cobra.Command) {
	set := cmd.Flags()
	set.StringArrayVar(&f.modelTexts, "model", nil, "comma-separated `NAMES` of factors; repeat for several models")
	set.StringSliceVar(&f.methodNames, "method", []string{"ols"},
		"`METHODS`, a fit each: ols, wls, gls, ml, ml-truncated, gmm1, gmm2, tradable, joint, iterated, cue")
	set.IntVar(&f.opts.Window, "window", 0, "use rolling betas from the `N` periods before each return, such as 60")
	f.stocks.Register(cmd, "precision weights")
	set.BoolVar(&f.opts.NoZeroBeta, "no-zero-beta", false,
		"leave out the constant: the zero-beta rate is the risk-free rate")
	set.BoolVar(&f.opts.UnivariateBetas, "univariate-betas", false,
		"give the premia on betas from a regression on each factor alone")
	set.StringSliceVar(&f.opts.NonTraded, "non-traded", nil, "`NAMES` of factors that are not excess returns")
	set.IntVar(&f.lags, "lags", 0, "`N` lags for Newey-West and GMM (default: by a rule of thumb, and none for GMM)")
	set.StringVar(&f.characteristics, "characteristics", "",
		"`FILE` of further regressors, by asset or by asset and date")
	set.StringSliceVar(&f.regressors, "regressors", nil, "`NAMES` of the columns to take from it (default: all)")
	set.StringVar(&f.characteristicsTable, "characteristics-table", "", "its sheet or table, by `NAME` or number")
	set.IntVar(&f.opts.MinObs, "min-obs", 0,
		"an asset needs `N` returns (default: 60, or half the periods if fewer, or two fifths of a window)")
	set.IntVar(&f.opts.MinAssets, "min-assets", 0, "a period needs `N` assets (default: twice the coefficients)")
	f.bias.Register(cmd)
	stocks.RegisterCorrection(cmd, &f.opts.Correction)
	set.StringVar(&f.series, "series", "", "write each period's regression to `FILE`, as CSV or .parquet")
	set.StringVar(&f.exposures, "exposures", "",
		"write each asset's betas and pricing error to `FILE`, as CSV or .parquet")
	job.Complete(cmd, "method",
		"ols", "wls", "gls", "ml", "ml-truncated", "gmm1", "gmm2", "tradable", "joint", "iterated", "cue")
}

// settle checks the flags, and turns them into options.
func (f *flags) settle(cmd *cobra.Command) (err error) {
	if len(f.modelTexts) == 0 && f.characteristics != "" {
		return cli.Usagef("give --model; for regressions on characteristics alone, run apm fmb")
	}
	if f.opts.Window > 0 {
		if err := job.Refuse(cmd, "rolling betas", "bootstrap"); err != nil {
			return err
		}
	}
	f.models, err = job.SplitModels(f.modelTexts)
	if err != nil {
		return err
	}
	f.methods, err = job.ParseEach(f.methodNames, twopass.ParseMethod)
	if err != nil {
		return err
	}
	switch {
	case f.characteristics == "" && (len(f.regressors) > 0 || f.characteristicsTable != ""):
		return cli.Usagef("--regressors and --characteristics-table need --characteristics")
	case f.series != "" && len(f.methods) > 0 && !f.runsAny(twopass.OLS, twopass.WLS, twopass.GLS):
		return cli.Usagef("--series needs ols, wls or gls: the other methods have no regression for each period")
	}
	if f.runsAny(twopass.OLS, twopass.WLS) {
		f.stocks.WeighByPrecision(cmd)
	}
	f.stocks.Settle(&f.files.Reading)
	f.opts.Weights = f.stocks.Weights
	f.opts.Lags = job.IfGiven(cmd, "lags", &f.lags)
	f.opts.RiskFree = f.files.RiskFree
	f.opts.From, f.opts.To = f.run.From, f.run.To
	f.opts.BiasCorrection, err = f.bias.Choice()
	if err != nil {
		return err
	}
	return job.Positive(cmd, "window", "min-obs", "min-assets", "max-return")
}

func (f *flags) runsAny(methods ...twopass.Method) bool {
	return slices.ContainsFunc(methods, func(m twopass.Method) bool { return slices.Contains(f.methods, m) })
}
