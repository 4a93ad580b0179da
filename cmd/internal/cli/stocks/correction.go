package stocks

import (
	"github.com/spf13/cobra"

	"github.com/apm/apm/cmd/internal/cli"
	"github.com/apm/apm/cmd/internal/cli/job"
	"github.com/apm/apm/engine"
)

// BiasFlags override the default of the correction for noisy betas.
type BiasFlags struct{ correct, plain bool }

// Register adds them.
func (f *BiasFlags) Register(cmd *cobra.Command) {
	flags := cmd.Flags()
	flags.BoolVar(&f.correct, "bias-correction", false, "correct the bias from noisy betas on a balanced panel too")
	flags.BoolVar(&f.plain, "no-bias-correction", false, "do not correct that bias")
}

// Choice returns nil for the default.
func (f *BiasFlags) Choice() (choice *bool, err error) {
	if f.correct && f.plain {
		return nil, cli.Usagef("give only one of --bias-correction and --no-bias-correction")
	}
	if f.correct || f.plain {
		choice = &f.correct
	}
	return choice, nil
}

// RegisterCorrection adds --correction.
func RegisterCorrection(cmd *cobra.Command, kind *engine.Correction) {
	cmd.Flags().Var(cli.Choice(kind, engine.ParseCorrection, "KIND"), "correction",
		"the correction, where it is on: leave-out, or homoskedastic for one variance a stock")
	job.Complete(cmd, "correction", "leave-out", "homoskedastic")
}

// KeepCorrection lets a bootstrap whose state was saved with the homoskedastic correction finish with it, as those
// that name none were. The result says which correction ran.
func KeepCorrection(cmd *cobra.Command, bootstrap *job.Replications, kind *engine.Correction) {
	if bootstrap.Options.Replications == 0 || cmd.Flags().Changed("correction") {
		return
	}
	if earlier, err := job.ReadShard(bootstrap.State); err == nil { // the bootstrap reports any error
		*kind = earlier.Correction()
	}
}
