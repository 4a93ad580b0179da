package main

import (
	"cmp"
	"errors"
	"fmt"
	"strconv"
	"strings"

	"github.com/spf13/cobra"

	"github.com/apm/apm/engine/dapm"
	"github.com/apm/apm/internal/cli"
)

type dapmFlags struct {
	inputFlags
	runFlags
	replicationFlags
	correctionFlags
	stockFlags
	opts                             dapm.Options
	risk, forecast                   string
	methods, restrictions, benchmark []string
	compare, compareMethods          bool
	series, betaPaths, exposures     string
}

func dapmCommand() *cobra.Command {
	f := dapmFlags{opts: dapm.Options{Trim: new(int), Ridge: new(float64)}}
	cmd := &cobra.Command{
		Use:   "dapm --returns FILE --factors FILE --risk NAME,... [--forecast NAME,...]",
		Short: "Estimate prices of risk that move over time, with constant, kernel or rolling betas",
		Long: `Estimate a dynamic asset pricing model by the method of Adrian, Crump and Moench.
The innovations of the --risk states are priced, and last period's --forecast
states move their prices. Assets may be portfolios or every stock in a market.`,
		Example: `  apm dapm --returns crsp.csv --factors states.csv --risk MKT,SMB,TSY10 \
      --forecast TSY10,TERM,DY --betas kernel --series prices.csv`,
		Args: cobra.NoArgs,
		RunE: cli.Action(f.run),
	}
	f.inputFlags.register(cmd)
	flags := cmd.Flags()
	flags.StringVar(&f.risk, "risk", "", "comma-separated `NAMES` of the priced states")
	flags.StringVar(&f.forecast, "forecast", "", "`NAMES` of the states that move the prices of risk (default: constant prices)")
	flags.Var(cli.Choice[dapm.Betas]{Target: &f.opts.Betas, Parse: dapm.ParseBetas, Name: "KIND"}, "betas", "constant, kernel or rolling")
	flags.StringSliceVar(&f.methods, "method", nil, "`METHODS`, a fit each: ols, qmle, fgls, lml or mle; fh or fm for rolling betas (default: ols, or fh,fm)")
	f.registerStocks(cmd, "precision weights and a cross-validated bandwidth")
	flags.BoolVar(&f.opts.LogReturns, "log-returns", false, "fit the exponentially affine model, to log excess returns formed from the simple ones")
	flags.IntVar(&f.opts.MinObs, "min-obs", 0, "an asset, or a rolling window, needs `N` returns (default 60)")
	f.correctionFlags.register(cmd)
	registerCorrection(cmd, &f.opts.Correction)
	flags.BoolVar(&f.opts.LaggedRisk, "lagged-risk", false, "constant betas: control for the lags of the risk-only states")
	flags.Var(f.bandwidth(), "bandwidth",
		"kernel betas: `PERIODS`, inf, or cv for one by cross-validation (default: chosen for each asset)")
	flags.Float64Var(&f.opts.StateBandwidth, "state-bandwidth", 0, "the same for the states' VAR, in `PERIODS`")
	flags.IntVar(f.opts.Trim, "trim", dapm.DefaultTrim, "kernel betas: `PERIODS` left out at each end")
	flags.Float64Var(f.opts.Ridge, "ridge", dapm.DefaultRidge, "kernel betas: `NUMBER` added to the diagonal of the normal equations")
	flags.IntVar(&f.opts.Window, "window", dapm.DefaultWindow, "rolling betas: `PERIODS` in a window")
	flags.StringArrayVar(&f.restrictions, "restrict", nil, "impose and test an `EQUATION`, such as 'MKT:DY = 0'; may be repeated")
	flags.IntSliceVar(&f.opts.Horizons, "horizons", nil, "also average expected prices and returns over these `PERIODS` ahead, such as 12,60")
	flags.BoolVar(&f.compare, "compare", false, "also compare the pricing errors of six estimators")
	flags.BoolVar(&f.compareMethods, "compare-methods", false, "also compare the conditional pricing errors of OLS, FGLS and LML with those of Fama-MacBeth")
	flags.StringSliceVar(&f.benchmark, "benchmark", nil, "`NAMES` of that Fama-MacBeth model's factors (default: the risks)")
	flags.StringVar(&f.series, "series", "", "write the paths of the prices of risk to `FILE`, as CSV")
	flags.StringVar(&f.betaPaths, "beta-paths", "", "write each asset's betas and expected returns over time to `FILE`, as CSV")
	flags.StringVar(&f.exposures, "exposures", "", "write constant betas and risk premia, with standard errors, to `FILE`, as CSV")
	f.registerBootstrap(cmd, "the innovations and errors")
	f.runFlags.register(cmd)
	f.registerReading(cmd)
	return cmd
}

func (f *dapmFlags) bandwidth() bandwidth { return bandwidth{&f.opts.Bandwidth, &f.opts.CrossValidate} }

// settle turns the flags into options, and returns the methods to fit.
func (f *dapmFlags) settle(cmd *cobra.Command) (methods []dapm.Method, err error) {
	switch {
	case f.risk == "":
		return nil, cli.Usagef("give --returns, --factors and --risk, such as --risk MKT,SMB")
	case f.exposures != "" && f.opts.Betas != dapm.Constant:
		return nil, cli.Usagef("--exposures is for constant betas: use --beta-paths")
	case (f.compare || f.compareMethods) && f.forecast == "":
		return nil, cli.Usagef("--compare needs --forecast, as does --compare-methods")
	case len(f.benchmark) > 0 && !f.compareMethods:
		return nil, cli.Usagef("--benchmark needs --compare-methods")
	}
	if err := cmp.Or(f.bandwidth().check(cmd), positive(cmd, "state-bandwidth", "window", "min-obs", "max-return")); err != nil {
		return nil, err
	}
	if !cmd.Flags().Changed("trim") {
		f.opts.Trim = nil // which suits a short sample too
	}
	f.weighByPrecision(cmd)
	if f.robust && !cmd.Flags().Changed("bandwidth") && (f.opts.Betas == dapm.Kernel || f.compare) {
		f.opts.CrossValidate, f.chosen = true, append(f.chosen, "a cross-validated bandwidth")
	}
	f.settleStocks(&f.reading)
	if f.opts.BiasCorrection, err = f.correction(); err != nil {
		return nil, err
	}
	if f.opts.Risk, err = splitNames("risk", f.risk); err != nil {
		return nil, err
	}
	if f.forecast != "" {
		if f.opts.Forecast, err = splitNames("forecast", f.forecast); err != nil {
			return nil, err
		}
	}
	for _, text := range f.restrictions {
		r, err := dapm.ParseRestriction(text)
		if err != nil {
			return nil, cli.Usagef("%w", err)
		}
		f.opts.Restrictions = append(f.opts.Restrictions, r)
	}
	f.opts.RiskFree, f.opts.From, f.opts.To = f.riskFree, f.from, f.to
	return f.parseMethods()
}

func (f *dapmFlags) parseMethods() (methods []dapm.Method, err error) {
	switch methods, err = parseEach(f.methods, dapm.ParseMethod); {
	case len(methods) > 0 || err != nil:
		return methods, err
	case f.opts.Betas == dapm.Rolling && f.forecast != "" && len(f.restrictions) == 0:
		return []dapm.Method{dapm.FersonHarvey, dapm.FamaMacBeth}, nil
	}
	return []dapm.Method{dapm.DefaultMethod}, nil
}

// idle warns of flags that belong to other betas.
func (f *dapmFlags) idle(cmd *cobra.Command) (warnings []string) {
	for betas, names := range [][]string{dapm.Kernel: {"bandwidth", "state-bandwidth", "trim", "ridge"}, dapm.Rolling: {"window"}} {
		for _, name := range names {
			if cmd.Flags().Changed(name) && dapm.Betas(betas) != f.opts.Betas && !f.compare {
				warnings = append(warnings, fmt.Sprintf("--%s has no effect without --betas %v", name, dapm.Betas(betas)))
			}
		}
	}
	return warnings
}

// bandwidth is the value of --bandwidth: a number of periods, or cv.
type bandwidth struct {
	periods       *float64
	crossValidate *bool
}

func (b bandwidth) Set(text string) (err error) {
	*b.periods, *b.crossValidate = 0, strings.EqualFold(text, "cv")
	if *b.crossValidate {
		return nil
	}
	if *b.periods, err = strconv.ParseFloat(text, 64); err != nil {
		return errors.New("give a number of periods, inf or cv")
	}
	return nil
}

func (b bandwidth) String() string {
	if *b.crossValidate {
		return "cv"
	}
	return strconv.FormatFloat(*b.periods, 'g', -1, 64)
}

func (bandwidth) Type() string { return "PERIODS" }

// check refuses a number that is not positive, since zero stands for the default.
func (b bandwidth) check(cmd *cobra.Command) error {
	if *b.crossValidate {
		return nil
	}
	return positive(cmd, "bandwidth")
}
