// Package stocks holds what the families that take single stocks share: their flags, their advice on bad prices,
// and the account of which stocks and returns were used.
package stocks

import (
	"fmt"
	"math"
	"slices"
	"strings"

	"github.com/spf13/cobra"

	"github.com/apm/apm/cmd/internal/cli"
	"github.com/apm/apm/cmd/internal/cli/job"
	"github.com/apm/apm/engine"
	"github.com/apm/apm/panel"
	"github.com/apm/apm/panel/read"
	"github.com/apm/apm/report"
)

// Flags are those that make an estimate hold on single stocks.
type Flags struct {
	Robust  bool
	Weights engine.Weights
	// chosen lists what --robust has turned on.
	chosen []string
}

// Register takes what --robust does in this command besides its screens, if anything.
func (f *Flags) Register(cmd *cobra.Command, besides string) {
	usage := "for real stocks: screen out bad prices"
	if besides != "" {
		usage += ", and use " + besides
	}
	cmd.Flags().BoolVar(&f.Robust, "robust", false, usage)
	RegisterWeights(cmd, &f.Weights)
}

// RegisterWeights adds --weights.
func RegisterWeights(cmd *cobra.Command, kind *engine.Weights) {
	cmd.Flags().Var(cli.Choice(kind, engine.ParseWeights, "KIND"), "weights",
		"weigh the stocks: equal, precision or size")
	job.Complete(cmd, "weights", "equal", "precision", "size")
}

// Chose records a choice that --robust has made.
func (f *Flags) Chose(what string) { f.chosen = append(f.chosen, what) }

// WeighByPrecision is the choice of --robust, unless --weights is given.
func (f *Flags) WeighByPrecision(cmd *cobra.Command) {
	if f.Robust && !cmd.Flags().Changed("weights") {
		f.Weights = engine.PrecisionWeights
		f.Chose("precision weights")
	}
}

// Settle tells the reader what the flags need of it. Call it once the weights are final.
func (f *Flags) Settle(reading *read.Options) {
	reading.KeepSizes = f.Weights == engine.SizeWeights
	if f.Robust {
		reading.BadPrices = true
		f.chosen = slices.Insert(f.chosen, 0, "the screens for reversals and for large returns")
	}
}

// Sizes returns those that an estimator is to weigh by, or nil.
func (f *Flags) Sizes(in *job.Inputs) *panel.Panel {
	if f.Weights != engine.SizeWeights {
		return nil
	}
	return in.Sizes
}

// Advise records what --robust did. Without it, each warning of an influence names the flag,
// and so does a further one if there is none and the flag would remove a return.
func Advise[F engine.Fit](f *Flags, d *report.Document, fits []F, returns *panel.Panel) {
	const advice = "--robust guards against bad prices"
	if f.Robust {
		d.Robust = f.chosen
		return
	}
	var openings []string
	for _, fit := range fits {
		for _, influence := range fit.Result().Influences {
			openings = append(openings, influence.String())
		}
	}
	advised := false
	for i, warning := range d.Warnings {
		if slices.ContainsFunc(openings, func(opening string) bool { return strings.HasPrefix(warning, opening) }) {
			d.Warnings[i] += "; " + advice
			advised = true
		}
	}
	highest := panel.PlausibleReturn(returns.Frequency())
	if !advised && len(returns.Extremes(d.Sample.From, d.Sample.To, math.Inf(-1), highest)) > 0 {
		d.Warn(fmt.Sprintf("%s, and would remove the returns above %.0f%%", advice, 100*highest))
	}
}

// WeightsFact says in a result how a fit's stocks were weighed, if not equally.
func WeightsFact(fit report.Fit) string {
	switch fit.Weights {
	case engine.PrecisionWeights.String():
		return "by precision: one over a stock's variance in other periods"
	case engine.SizeWeights.String():
		return "by size: a stock's market value before the returns that it weighs"
	}
	return fit.Weights
}

// ReturnsFact says in a result which returns a fit has, if it needs no risk-free rate.
func ReturnsFact(fit report.Fit) string {
	if fit.RiskFree == "" {
		return "the returns as given"
	}
	return job.ExcessFact(fit)
}
