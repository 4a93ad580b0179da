package dapm

import (
	"errors"
	"fmt"
	"strconv"
	"strings"

	"github.com/spf13/cobra"

	"github.com/apm/apm/cmd/internal/cli"
	"github.com/apm/apm/cmd/internal/cli/job"
	"github.com/apm/apm/cmd/internal/cli/stocks"
	"github.com/apm/apm/engine/dapm"
)

type flags struct {
	files     job.Files
	run       job.Run
	bootstrap job.Replications
	stocks    stocks.Flags
	bias      stocks.BiasFlags
	opts      dapm.Options

	risk, forecast               string
	methodNames, restrictions    []string
	trim                         int
	series, betaPaths, exposures string

	compare, compareMethods bool
	benchmark               []string

	// methods is set by settle.
	methods []dapm.Method
}

func command() *cobra.Command {
	f := new(flags)
	cmd := &cobra.Command{
		Use:   "dapm --returns FILE --factors FILE --risk NAME,... [--forecast NAME,...]",
		Short: "Estimate prices of risk that move over time, with constant, kernel or rolling betas",
		Long: `Estimate a dynamic asset pricing model by the method of Adrian, Crump and Moench.
The innovations of the --risk states are priced, and last period's --forecast
states move their prices. Assets may be portfolios or every stock in a market.`,
		Example: `  apm dapm --returns crsp.csv --factors states.csv --risk MKT,SMB,TSY10 \
      --forecast TSY10,TERM,DY --betas kernel --series prices.csv`,
		Args: cobra.NoArgs,
		RunE: cli.Action(f.execute),
	}
	f.files.Register(cmd)
	f.registerModel(cmd)
	f.registerBetas(cmd)
	f.registerFurtherResults(cmd)
	f.bootstrap.RegisterBootstrap(cmd, "the innovations and errors")
	f.run.Register(cmd)
	f.files.RegisterReading(cmd)
	return cmd
}

func (f *flags) registerModel(cmd *cobra.Command) {
	set := cmd.Flags()
	set.StringVar(&f.risk, "risk", "", "comma-separated `NAMES` of the priced states")
	set.StringVar(&f.forecast, "forecast", "",
		"`NAMES` of the states that move the prices of risk (default: constant prices)")
	set.Var(cli.Choice(&f.opts.Betas, dapm.ParseBetas, "KIND"), "betas", "constant, kernel or rolling")
	set.StringSliceVar(&f.methodNames, "method", nil,
		"`METHODS`, a fit each: ols, qmle, fgls, lml or mle; fh or fm for rolling betas (default: ols, or fh,fm)")
	f.stocks.Register(cmd, "precision weights and a cross-validated bandwidth")
	set.BoolVar(&f.opts.LogReturns, "log-returns", false,
		"fit the exponentially affine model, to log excess returns formed from the simple ones")
	set.IntVar(&f.opts.MinObs, "min-obs", 0, "an asset, or a rolling window, needs `N` returns (default 60)")
	f.bias.Register(cmd)
	stocks.RegisterCorrection(cmd, &f.opts.Correction)
	job.Complete(cmd, "betas", "constant", "kernel", "rolling")
	job.Complete(cmd, "method", "ols", "qmle", "fgls", "lml", "mle", "fm", "fh")
}

func (f *flags) registerBetas(cmd *cobra.Command) {
	set := cmd.Flags()
	set.BoolVar(&f.opts.LaggedRisk, "lagged-risk", false,
		"constant betas: control for the lags of the risk-only states")
	set.Var(bandwidth{&f.opts}, "bandwidth",
		"kernel betas: `PERIODS`, inf, or cv for one by cross-validation (default: chosen for each asset)")
	set.Float64Var(&f.opts.StateBandwidth, "state-bandwidth", 0, "the same for the states' VAR, in `PERIODS`")
	set.IntVar(&f.trim, "trim", dapm.DefaultTrim, "kernel betas: `PERIODS` left out at each end")
	f.opts.Ridge = set.Float64("ridge", dapm.DefaultRidge,
		"kernel betas: `NUMBER` added to the diagonal of the normal equations")
	set.IntVar(&f.opts.Window, "window", dapm.DefaultWindow, "rolling betas: `PERIODS` in a window")
}

func (f *flags) registerFurtherResults(cmd *cobra.Command) {
	set := cmd.Flags()
	set.StringArrayVar(&f.restrictions, "restrict", nil,
		"impose and test an `EQUATION`, such as 'MKT:DY = 0'; may be repeated")
	set.IntSliceVar(&f.opts.Horizons, "horizons", nil,
		"also average expected prices and returns over these `PERIODS` ahead, such as 12,60")
	set.BoolVar(&f.compare, "compare", false, "also compare the pricing errors of six estimators")
	set.BoolVar(&f.compareMethods, "compare-methods", false,
		"also compare the conditional pricing errors of OLS, FGLS and LML with those of Fama-MacBeth")
	set.StringSliceVar(&f.benchmark, "benchmark", nil,
		"`NAMES` of that Fama-MacBeth model's factors (default: the risks)")
	set.StringVar(&f.series, "series", "", "write the paths of the prices of risk to `FILE`, as CSV or .parquet")
	set.StringVar(&f.betaPaths, "beta-paths", "",
		"write each asset's betas and expected returns over time to `FILE`, as CSV or .parquet")
	set.StringVar(&f.exposures, "exposures", "",
		"write constant betas and risk premia, with standard errors, to `FILE`, as CSV or .parquet")
}

// settle checks the flags, and turns them into options.
func (f *flags) settle(cmd *cobra.Command) (err error) {
	if err := f.check(cmd); err != nil {
		return err
	}
	f.chooseRobustly(cmd)
	f.stocks.Settle(&f.files.Reading)
	f.opts.Weights = f.stocks.Weights
	f.opts.Trim = job.IfGiven(cmd, "trim", &f.trim) // the default suits a short sample too
	f.opts.RiskFree = f.files.RiskFree
	f.opts.From, f.opts.To = f.run.From, f.run.To
	f.opts.BiasCorrection, err = f.bias.Choice()
	if err != nil {
		return err
	}
	if err := f.parseModel(); err != nil {
		return err
	}
	return f.parseMethods()
}

func (f *flags) check(cmd *cobra.Command) error {
	switch {
	case f.risk == "":
		return cli.Usagef("give --returns, --factors and --risk, such as --risk MKT,SMB")
	case f.exposures != "" && f.opts.Betas != dapm.Constant:
		return cli.Usagef("--exposures is for constant betas: use --beta-paths")
	case (f.compare || f.compareMethods) && f.forecast == "":
		return cli.Usagef("--compare needs --forecast, as does --compare-methods")
	case len(f.benchmark) > 0 && !f.compareMethods:
		return cli.Usagef("--benchmark needs --compare-methods")
	}
	if !f.opts.CrossValidate {
		if err := job.Positive(cmd, "bandwidth"); err != nil {
			return err
		}
	}
	return job.Positive(cmd, "state-bandwidth", "window", "min-obs", "max-return")
}

// chooseRobustly makes the choices of --robust that other flags leave open.
func (f *flags) chooseRobustly(cmd *cobra.Command) {
	f.stocks.WeighByPrecision(cmd)
	hasKernel := f.opts.Betas == dapm.Kernel || f.compare
	if f.stocks.Robust && hasKernel && !cmd.Flags().Changed("bandwidth") {
		f.opts.CrossValidate = true
		f.stocks.Chose("a cross-validated bandwidth")
	}
}

func (f *flags) parseModel() (err error) {
	f.opts.Risk, err = job.SplitNames("risk", f.risk)
	if err != nil {
		return err
	}
	if f.forecast != "" {
		f.opts.Forecast, err = job.SplitNames("forecast", f.forecast)
		if err != nil {
			return err
		}
	}
	for _, text := range f.restrictions {
		r, err := dapm.ParseRestriction(text)
		if err != nil {
			return cli.Usagef("%w", err)
		}
		f.opts.Restrictions = append(f.opts.Restrictions, r)
	}
	return nil
}

func (f *flags) parseMethods() (err error) {
	switch {
	case len(f.methodNames) > 0:
		f.methods, err = job.ParseEach(f.methodNames, dapm.ParseMethod)
	case f.opts.Betas == dapm.Rolling && f.forecast != "" && len(f.restrictions) == 0:
		f.methods = []dapm.Method{dapm.FersonHarvey, dapm.FamaMacBeth}
	default:
		f.methods = []dapm.Method{dapm.DefaultMethod}
	}
	return err
}

// idle warns of flags that belong to other betas.
func (f *flags) idle(cmd *cobra.Command) (warnings []string) {
	belong := func(betas dapm.Betas, names ...string) {
		for _, name := range names {
			if cmd.Flags().Changed(name) && betas != f.opts.Betas && !f.compare {
				warnings = append(warnings, fmt.Sprintf("--%s has no effect without --betas %v", name, betas))
			}
		}
	}
	belong(dapm.Kernel, "bandwidth", "state-bandwidth", "trim", "ridge")
	belong(dapm.Rolling, "window")
	return warnings
}

// bandwidth is the value of --bandwidth: a number of periods, or cv.
type bandwidth struct{ opts *dapm.Options }

func (b bandwidth) Set(text string) error {
	b.opts.Bandwidth = 0
	b.opts.CrossValidate = strings.EqualFold(text, "cv")
	if b.opts.CrossValidate {
		return nil
	}
	periods, err := strconv.ParseFloat(text, 64)
	if err != nil {
		return errors.New("give a number of periods, inf or cv")
	}
	b.opts.Bandwidth = periods
	return nil
}

func (b bandwidth) String() string {
	if b.opts.CrossValidate {
		return "cv"
	}
	return strconv.FormatFloat(b.opts.Bandwidth, 'g', -1, 64)
}

func (bandwidth) Type() string { return "PERIODS" }
