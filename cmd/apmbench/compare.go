package main

import (
	"fmt"
	"slices"

	"github.com/spf13/cobra"

	"github.com/apm/apm/bench"
	"github.com/apm/apm/internal/cli"
)

func compareCommand() *cobra.Command {
	var threshold float64
	cmd := &cobra.Command{
		Use:     "compare OLD NEW",
		Short:   "Compare two saved runs, and fail on a significant regression",
		Example: "  apmbench run --format json --out new.json\n  apmbench compare old.json new.json",
		Args:    cobra.ExactArgs(2),
		RunE: cli.Action(func(cmd *cobra.Command) error {
			if !(threshold >= 0 && threshold <= 10) {
				return cli.Usagef("--threshold is a share that is not negative: for 5%%, give 0.05")
			}
			var runs [2]*bench.Report
			for i, path := range cmd.Flags().Args() {
				text, err := cli.ReadText(path)
				if err != nil {
					return err
				}
				if runs[i], err = bench.ReadReport(text); err != nil {
					return fmt.Errorf("%s: %w", path, err)
				}
			}
			c, err := bench.Compare(runs[0], runs[1], threshold)
			if err == nil {
				err = c.WriteText(cmd.OutOrStdout())
			}
			if err != nil {
				return err
			}
			for _, warning := range c.Warnings {
				cmd.PrintErrln("warning:", warning)
			}
			if n := len(slices.DeleteFunc(c.Changes, func(x bench.Change) bool { return !x.Regression })); n > 0 {
				return fmt.Errorf("significant regressions: %d", n)
			}
			return nil
		}),
	}
	cmd.Flags().Float64Var(&threshold, "threshold", 0.05, "a regression is a rise of over this `SHARE`")
	return cmd
}
