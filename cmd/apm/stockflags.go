package main

import (
	"fmt"
	"math"
	"slices"

	"github.com/spf13/cobra"

	"github.com/apm/apm/engine"
	"github.com/apm/apm/internal/cli"
	"github.com/apm/apm/internal/report"
	"github.com/apm/apm/panel"
	"github.com/apm/apm/panel/read"
)

// stockFlags are those that make an estimate hold on single stocks.
type stockFlags struct {
	robust  bool
	weights engine.Weights
	// chosen lists what --robust has turned on.
	chosen []string
}

// registerStocks takes what --robust does in this command besides its screens.
func (f *stockFlags) registerStocks(cmd *cobra.Command, besides string) {
	cmd.Flags().BoolVar(&f.robust, "robust", false, "for real stocks: screen out bad prices, and use "+besides)
	registerWeights(cmd, &f.weights)
}

func registerWeights(cmd *cobra.Command, kind *engine.Weights) {
	cmd.Flags().Var(cli.Choice[engine.Weights]{Target: kind, Parse: engine.ParseWeights, Name: "KIND"},
		"weights", "weigh the stocks: equal, precision or size")
}

// settleStocks tells the reader what the flags need of it. Call it once the weights are final.
func (f *stockFlags) settleStocks(reading *read.Options) {
	reading.KeepSizes = f.weights == engine.SizeWeights
	if f.robust {
		reading.BadPrices = true
		f.chosen = slices.Insert(f.chosen, 0, "the screens for reversals and for large returns")
	}
}

// weighByPrecision is the choice of --robust, unless --weights is given.
func (f *stockFlags) weighByPrecision(cmd *cobra.Command) {
	if f.robust && !cmd.Flags().Changed("weights") {
		f.weights, f.chosen = engine.PrecisionWeights, append(f.chosen, "precision weights")
	}
}

// advise records what --robust did. Without it, each warning of an influence names the flag,
// and so does a further one if there is none and the flag would remove a return.
func (f *stockFlags) advise(d *report.Document, in *inputs) *report.Document {
	const advice = "--robust guards against bad prices"
	d = in.annotate(d)
	if f.robust {
		d.Robust = f.chosen
		return d
	}
	advised := false
	for i, warning := range d.Warnings {
		if d.WarnsOfInfluence(warning) {
			d.Warnings[i], advised = warning+"; "+advice, true
		}
	}
	highest := panel.PlausibleReturn(in.returns.Frequency())
	if !advised && len(in.returns.Extremes(d.Sample.From, d.Sample.To, math.Inf(-1), highest)) > 0 {
		d.Warn(fmt.Sprintf("%s, and would remove the returns above %.0f%%", advice, 100*highest))
	}
	return d
}

func registerCorrection(cmd *cobra.Command, kind *engine.Correction) {
	cmd.Flags().Var(cli.Choice[engine.Correction]{Target: kind, Parse: engine.ParseCorrection, Name: "KIND"},
		"correction", "the correction, where it is on: leave-out, or homoskedastic for one variance a stock")
}
