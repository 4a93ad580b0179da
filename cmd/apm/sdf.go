package main

import (
	"cmp"
	"errors"
	"fmt"

	"github.com/spf13/cobra"

	"github.com/apm/apm/engine/sdf"
	"github.com/apm/apm/internal/cli"
	"github.com/apm/apm/internal/report"
)

type sdfFlags struct {
	inputFlags
	runFlags
	models, nonTraded []string
	block             int
	gross             bool
	series            string
}

func sdfCommand() *cobra.Command {
	var f sdfFlags
	cmd := &cobra.Command{
		Use:   "sdf --returns FILE --factors FILE --model NAME,...",
		Short: "Estimate a stochastic discount factor from single stocks",
		Long: `Estimate the SDF m = 1 + f'δ that prices an unbalanced panel of stocks, by the
method of Kim and Korajczyk. The sample is cut into blocks, and each block uses
the stocks that have all their returns in it.`,
		Example: `  apm sdf --returns crsp.csv.gz --factors F-F_Research_Data_Factors.csv \
      --model Mkt-RF --model Mkt-RF,SMB,HML --from 1963-07 --to 1993-06`,
		Args: cobra.NoArgs,
		RunE: cli.Action(f.run),
	}
	f.inputFlags.register(cmd)
	flags := cmd.Flags()
	flags.StringArrayVar(&f.models, "model", nil, "comma-separated `NAMES` of factors; repeat for several models")
	flags.IntVar(&f.block, "block", sdf.DefaultBlockLength, "`PERIODS` in a block")
	flags.BoolVar(&f.gross, "gross", false, "price gross returns, with a free constant in the SDF")
	flags.StringSliceVar(&f.nonTraded, "non-traded", nil, "`NAMES` of factors that are not excess returns")
	flags.StringVar(&f.series, "series", "", "also write the fitted SDF to `FILE`, as CSV")
	f.runFlags.register(cmd)
	f.registerReading(cmd)
	return cmd
}

func (f *sdfFlags) run(cmd *cobra.Command) error {
	models, err := splitModels(f.models)
	if err = cmp.Or(err, positive(cmd, "block")); err != nil {
		return err
	}
	run, err := f.start(f.paths(), f.series)
	if err != nil {
		return err
	}
	defer f.meter.clear()
	in, err := f.load(cmd.Context(), &f.runFlags)
	if err != nil {
		return err
	}
	f.meter.stage("estimating")
	fits, err := sdf.EstimateModels(cmd.Context(), in.returns, in.factors, models, sdf.Options{
		NonTraded: f.nonTraded, Gross: f.gross, RiskFree: f.riskFree, Excess: f.excess,
		From: f.from, To: f.to, BlockLength: f.block, Engine: run,
	})
	if err != nil {
		return f.hint(blockHint(err))
	}
	d := in.annotate(report.FromSDF(fits, run.Backend.Info()))
	return f.finish(cmd, d, sideFile{f.series, d.WriteSDFSeries})
}

func blockHint(err error) error {
	if _, few := errors.AsType[*sdf.TooFewAssetsError](err); few {
		return fmt.Errorf("%w (--block, --from, --to)", err)
	}
	if errors.Is(err, sdf.ErrBlockTooShort) || errors.Is(err, sdf.ErrSampleTooShort) {
		return fmt.Errorf("%w (--block)", err)
	}
	return err
}
