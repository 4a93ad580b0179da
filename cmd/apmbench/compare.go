package main

import (
	"fmt"

	"github.com/spf13/cobra"

	"github.com/apm/apm/bench"
	"github.com/apm/apm/cmd/internal/cli"
	"github.com/apm/apm/internal/list"
)

func compareCommand() *cobra.Command {
	var threshold float64
	cmd := &cobra.Command{
		Use:     "compare OLD NEW",
		Short:   "Compare two saved runs, and fail on a significant regression",
		Example: "  apmbench run --format json --out new.json\n  apmbench compare old.json new.json",
		Args:    cobra.ExactArgs(2),
		RunE:    cli.Action(func(cmd *cobra.Command) error { return compare(cmd, threshold) }),
	}
	cmd.Flags().Float64Var(&threshold, "threshold", 0.05, "a regression is a rise of over this `SHARE`")
	return cmd
}

func compare(cmd *cobra.Command, threshold float64) error {
	if !(threshold >= 0 && threshold <= 10) {
		return cli.Usagef("--threshold is a share that is not negative: for 5%%, give 0.05")
	}
	before, err := readRun(cmd.Flags().Arg(0))
	if err != nil {
		return err
	}
	after, err := readRun(cmd.Flags().Arg(1))
	if err != nil {
		return err
	}
	c, err := bench.Compare(before, after, threshold)
	if err != nil {
		return err
	}
	if err := c.WriteText(cmd.OutOrStdout()); err != nil {
		return err
	}
	for _, warning := range c.Warnings {
		cmd.PrintErrln("warning:", warning)
	}
	regressions := list.Keep(c.Changes, func(change bench.Change) bool { return change.Regression })
	if len(regressions) > 0 {
		return fmt.Errorf("significant regressions: %d", len(regressions))
	}
	return nil
}

func readRun(path string) (*bench.Report, error) {
	text, err := cli.ReadText(path)
	if err != nil {
		return nil, err
	}
	run, err := bench.ReadReport(text)
	if err != nil {
		return nil, fmt.Errorf("%s: %w", path, err)
	}
	return run, nil
}
