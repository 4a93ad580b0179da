package sdf

import (
	"slices"

	"github.com/spf13/cobra"

	"github.com/apm/apm/cmd/internal/cli"
	"github.com/apm/apm/cmd/internal/cli/job"
	"github.com/apm/apm/cmd/internal/cli/stocks"
	"github.com/apm/apm/engine"
	"github.com/apm/apm/engine/sdf"
)

type flags struct {
	files     job.Files
	run       job.Run
	bootstrap job.Replications
	stocks    stocks.Flags
	bias      stocks.BiasFlags
	opts      sdf.Options

	modelTexts, methodNames []string
	blocks                  []int
	lags                    int
	diagnostics             bool
	series, pricingErrors   string

	allSubsets bool
	keep       []string
	best       int

	// These are set by settle.
	models  [][]string
	methods []sdf.Method
}

func command() *cobra.Command {
	f := new(flags)
	cmd := &cobra.Command{
		Use:   "sdf --returns FILE --factors FILE --model NAME,...",
		Short: "Estimate a stochastic discount factor from single stocks",
		Long: `Estimate the SDF m = 1 + f'δ that prices an unbalanced panel of stocks, by the
method of Kim and Korajczyk. The sample is cut into blocks, and each block uses
the stocks that have all their returns in it.`,
		Example: `  apm sdf --returns crsp.csv.gz --factors F-F_Research_Data_Factors.csv \
      --model Mkt-RF --model Mkt-RF,SMB,HML --from 1963-07 --to 1993-06
  apm sdf --returns crsp.csv.gz --factors ff5.csv --model Mkt-RF,SMB,HML,RMW,CMA --all-subsets --keep Mkt-RF`,
		Args: cobra.NoArgs,
		RunE: cli.Action(f.execute),
	}
	f.files.Register(cmd)
	f.registerModel(cmd)
	f.registerFurtherResults(cmd)
	f.bootstrap.RegisterBootstrap(cmd, "the blocks")
	f.run.Register(cmd)
	f.files.RegisterReading(cmd)
	return cmd
}

func (f *flags) registerModel(cmd *cobra.Command) {
	set := cmd.Flags()
	set.StringArrayVar(&f.modelTexts, "model", nil, "comma-separated `NAMES` of factors; repeat for several models")
	set.IntSliceVar(&f.blocks, "block", []int{sdf.DefaultBlockLength},
		"`PERIODS` in a block; a list gives a fit for each")
	f.stocks.Register(cmd, "overlapping blocks")
	set.BoolVar(&f.opts.Overlap, "overlap", false, "start a block in every period, so that no choice of start matters")
	set.BoolVar(&f.opts.Gross, "gross", false, "price gross returns, with a free constant in the SDF")
	set.StringSliceVar(&f.methodNames, "method", []string{"unbalanced"},
		"`METHODS`, a fit each: unbalanced, balanced or agnostic")
	f.bias.Register(cmd)
	set.BoolVar(&f.opts.Pairwise, "pairwise", false, "keep stocks that have only some of a block's returns")
	set.StringSliceVar(&f.opts.NonTraded, "non-traded", nil, "`NAMES` of factors that are not excess returns")
	set.IntVar(&f.opts.Latent, "latent", 0, "use `K` principal components, rotated onto the model's factors")
	set.BoolVar(&f.opts.Heteroskedastic, "heteroskedastic", false,
		"extract them by Jones's method, for residual variance that changes over time")
	job.Complete(cmd, "method", "unbalanced", "balanced", "agnostic")
}

func (f *flags) registerFurtherResults(cmd *cobra.Command) {
	set := cmd.Flags()
	set.BoolVar(&f.allSubsets, "all-subsets", false,
		"fit every subset of the model, of up to 16 factors besides those kept")
	set.StringSliceVar(&f.keep, "keep", nil, "`NAMES` of the factors that every subset has")
	set.IntVar(&f.best, "best", 10, "show the best `N` subsets")
	set.BoolVar(&f.opts.Offsets, "offsets", false, "also fit with the blocks starting in each period of the first")
	set.IntVar(&f.opts.Window, "window", 0, "also fit each rolling window of so many `BLOCKS`")
	set.BoolVar(&f.diagnostics, "diagnostics", false,
		"show each block's influence, and standard errors that allow dependence between blocks")
	set.IntVar(&f.lags, "lags", 0, "the `N` lags of those standard errors (default: by a rule of thumb)")
	set.StringVar(&f.series, "series", "", "also write the fitted SDF to `FILE`, as CSV or .parquet")
	set.StringVar(&f.pricingErrors, "pricing-errors", "",
		"also write each stock's pricing error to `FILE`, as CSV or .parquet")
}

// settle checks the flags, and turns them into options.
func (f *flags) settle(cmd *cobra.Command) (err error) {
	f.methods, err = job.ParseEach(f.methodNames, sdf.ParseMethod)
	if err != nil {
		return err
	}
	f.files.FactorsOptional = f.opts.Latent > 0 || slices.Equal(f.methods, []sdf.Method{sdf.Agnostic})
	f.models = [][]string{nil}
	if len(f.modelTexts) > 0 || !f.files.FactorsOptional {
		f.models, err = job.SplitModels(f.modelTexts)
		if err != nil {
			return err
		}
	}
	if err := f.checkTogether(cmd); err != nil {
		return err
	}
	f.opts.Lags = job.IfGiven(cmd, "lags", &f.lags)
	f.diagnostics = f.diagnostics || f.opts.Lags != nil
	f.chooseOverlap(cmd)
	f.stocks.Settle(&f.files.Reading)
	f.opts.Weights = f.stocks.Weights
	f.opts.RiskFree = f.files.RiskFree
	f.opts.From, f.opts.To = f.run.From, f.run.To
	f.opts.BiasCorrection, err = f.bias.Choice()
	if err != nil {
		return err
	}
	return job.Positive(cmd, "latent", "window", "best", "max-return")
}

func (f *flags) inBlocks() bool { return slices.Contains(f.methods, sdf.Unbalanced) }

func (f *flags) checkTogether(cmd *cobra.Command) error {
	given := cmd.Flags().Changed
	overlapOrWeights := f.opts.Overlap || f.stocks.Weights != engine.EqualWeights
	switch {
	case len(f.methods) == 0 || len(f.blocks) == 0 || slices.Min(f.blocks) < 1:
		return cli.Usagef("--block must be positive, and --method cannot be empty")
	case given("block") && !f.inBlocks():
		return cli.Usagef("--block is for the unbalanced method: the others take the sample whole")
	case f.allSubsets && len(f.models)*len(f.methods)*len(f.blocks) > 1:
		return cli.Usagef("--all-subsets takes one --model, one --method and one --block")
	case f.allSubsets && given("bootstrap"):
		return cli.Usagef("--bootstrap cannot go with --all-subsets")
	case overlapOrWeights && given("bootstrap"):
		return cli.Usagef("--bootstrap cannot go with --overlap or --weights")
	case overlapOrWeights && !f.inBlocks():
		return cli.Usagef("--overlap and --weights are for the unbalanced method")
	case !f.allSubsets && (given("keep") || given("best")):
		return cli.Usagef("--keep and --best need --all-subsets")
	}
	return nil
}

// chooseOverlap is the choice of --robust, unless --overlap is given or another flag needs plain blocks.
func (f *flags) chooseOverlap(cmd *cobra.Command) {
	if !f.stocks.Robust || cmd.Flags().Changed("overlap") || !f.inBlocks() {
		return
	}
	for _, name := range []string{"latent", "pairwise", "offsets", "window", "bootstrap"} {
		if cmd.Flags().Changed(name) {
			f.stocks.Chose("plain blocks, as --" + name + " needs")
			return
		}
	}
	f.opts.Overlap = true
	f.stocks.Chose("overlapping blocks")
}
