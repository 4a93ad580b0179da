// Package sorts is all that the command knows of portfolios that are sorted on characteristics.
package sorts

import (
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"github.com/apm/apm/cmd/internal/cli"
	"github.com/apm/apm/cmd/internal/cli/job"
	"github.com/apm/apm/cmd/internal/cli/signals"
	"github.com/apm/apm/cmd/internal/cli/stocks"
	"github.com/apm/apm/engine/sorts"
	"github.com/apm/apm/panel"
)

// Family is for the command's list.
var Family = job.Family{Style: style, Command: command}

type flags struct {
	files   job.Files
	run     job.Run
	signals signals.Flags
	stocks  stocks.Flags
	opts    sorts.Options

	by, percentiles, modelTexts    []string
	groups                         []int
	breakpoints, rebalance, series string
	month, lags                    int

	// These are set by settle.
	keys   []sorts.Key
	models [][]string
}

func command() *cobra.Command {
	f := &flags{files: job.Files{FactorsOptional: true}}
	cmd := &cobra.Command{
		Use:   "sort --returns FILE [--characteristics FILE] --by NAME[,NAME]",
		Short: "Sort stocks into portfolios on one or two characteristics",
		Long: `Form portfolios on what was known of the stocks before, and report each one's mean
return, the spread of the highest over the lowest, and their alphas on a model.
A stock at a breakpoint goes to the lower group. One that leaves drops out after its
last return, and its weight passes to the rest of its portfolio.

` + signals.Help,
		Example: `  apm sort --returns crsp.csv --by momentum --breakpoints nyse --weights size --series deciles.csv
  apm sort --returns crsp.csv --characteristics accounts.csv --by size,bm --reporting-lag 6 \
      --percentiles 50 --percentiles 30,70 --rebalance yearly --factors ff3.csv --model Mkt-RF`,
		Args: cobra.NoArgs,
		RunE: cli.Action(f.execute),
	}
	f.files.Register(cmd)
	f.registerOwn(cmd)
	f.run.Register(cmd)
	f.files.RegisterReading(cmd)
	f.signals.RegisterReading(cmd)
	return cmd
}

func (f *flags) registerOwn(cmd *cobra.Command) {
	set := cmd.Flags()
	set.StringSliceVar(&f.by, "by", nil, "`NAMES` of one or two characteristics")
	f.signals.Register(cmd)
	set.IntSliceVar(&f.groups, "groups", nil, "`N` groups on each, or a number for each (default: 10, or 5 by 5)")
	set.StringArrayVar(&f.percentiles, "percentiles", nil,
		"or part the groups at a `LIST` such as 30,70; repeat for the second characteristic")
	set.StringVar(&f.breakpoints, "breakpoints", "all", "the `STOCKS` that set them: all or nyse")
	job.Complete(cmd, "breakpoints", "all", "nyse")
	set.BoolVar(&f.opts.Dependent, "dependent", false, "sort on the second within each group of the first")
	set.StringVar(&f.rebalance, "rebalance", "", "`WHEN` to sort: monthly, quarterly or yearly (default: every period)")
	job.Complete(cmd, "rebalance", "monthly", "quarterly", "yearly")
	set.IntVar(&f.month, "rebalance-month", 0, "the first `MONTH` that a yearly sort is held, from 1 to 12 (default 7)")
	f.stocks.Register(cmd, "")
	set.StringArrayVar(&f.modelTexts, "model", nil,
		"comma-separated `NAMES` of factors for the alphas; may be repeated")
	set.IntVar(&f.lags, "lags", 0, "`N` lags for Newey-West (default: by a rule of thumb)")
	set.StringVar(&f.series, "series", "", "write the portfolios' returns to `FILE`, as CSV or .parquet")
}

// settle checks the flags, and turns them into options.
func (f *flags) settle(cmd *cobra.Command) (err error) {
	switch {
	case len(f.by) < 1 || len(f.by) > 2:
		return cli.Usagef("give --returns, and one or two characteristics in --by, such as --by momentum")
	case f.breakpoints != "all" && f.breakpoints != "nyse":
		return cli.Usagef("unknown --breakpoints %q: choose all or nyse", f.breakpoints)
	case len(f.modelTexts) > 0 && len(f.files.Factors.Paths) == 0:
		return cli.Usagef("--model needs --factors")
	}
	f.by, err = job.SplitNames("by", strings.Join(f.by, ","))
	if err != nil {
		return err
	}
	if err := f.settleKeys(); err != nil {
		return err
	}
	if err := f.settleRebalancing(); err != nil {
		return err
	}
	f.models, err = job.SplitLists("model", f.modelTexts)
	if err != nil {
		return err
	}
	if f.models == nil {
		f.models = [][]string{nil}
	}
	f.stocks.Settle(&f.files.Reading)
	f.files.Reading.KeepNYSE = f.breakpoints == "nyse"
	f.opts.Weights = f.stocks.Weights
	f.opts.Lags = job.IfGiven(cmd, "lags", &f.lags)
	f.opts.RiskFree = f.files.RiskFree
	f.opts.From, f.opts.To = f.run.From, f.run.To
	return job.Positive(cmd, "rebalance-month", "max-return")
}

func (f *flags) settleKeys() error {
	switch {
	case len(f.groups) > 0 && len(f.percentiles) > 0:
		return cli.Usagef("give --groups or --percentiles, not both")
	case max(len(f.groups), len(f.percentiles)) > len(f.by):
		return cli.Usagef("there are more --groups or --percentiles than characteristics in --by")
	case slices.Contains(f.groups, 0):
		return cli.Usagef("--groups must be at least 2")
	}
	f.keys = make([]sorts.Key, len(f.by))
	for i := range f.keys {
		if len(f.groups) > 0 {
			f.keys[i].Groups = f.groups[i%len(f.groups)]
		}
		if len(f.percentiles) == 0 {
			continue
		}
		for text := range strings.SplitSeq(f.percentiles[i%len(f.percentiles)], ",") {
			x, err := strconv.ParseFloat(strings.TrimSpace(text), 64)
			if err != nil || !(x >= 1 && x < 100) {
				return cli.Usagef("--percentiles are from 1 to under 100, such as 30,70, and not %q", text)
			}
			f.keys[i].Shares = append(f.keys[i].Shares, x/100)
		}
	}
	return nil
}

func (f *flags) settleRebalancing() error {
	choices := map[string]panel.Frequency{
		"": 0, "monthly": panel.Monthly, "quarterly": panel.Quarterly, "yearly": panel.Annual, "annual": panel.Annual,
	}
	frequency, known := choices[strings.ToLower(f.rebalance)]
	switch {
	case !known:
		return cli.Usagef("unknown --rebalance %q: choose monthly, quarterly or yearly", f.rebalance)
	case f.month != 0 && frequency != panel.Annual:
		return cli.Usagef("--rebalance-month needs --rebalance yearly")
	}
	f.opts.Rebalance, f.opts.Month = frequency, time.Month(f.month)
	return nil
}
