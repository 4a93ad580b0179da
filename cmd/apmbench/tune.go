package main

import (
	"fmt"
	"io"
	"os"
	"path/filepath"
	"time"

	"github.com/spf13/cobra"

	"github.com/apm/apm/bench"
	"github.com/apm/apm/cmd/internal/cli"
	"github.com/apm/apm/internal/safe"
)

func tuneCommand() *cobra.Command {
	var c bench.Config
	var out string
	cmd := &cobra.Command{
		Use:     "tune",
		Short:   "Find the kernels, tiles, crossovers and threads that suit this machine, and save them for auto",
		Example: "  apmbench tune\n  apmbench tune --out node.json",
		Args:    cobra.NoArgs,
		RunE:    cli.Action(func(cmd *cobra.Command) error { return tune(cmd, c, out) }),
	}
	cmd.Flags().StringVar(&out, "out", "",
		"save the profile in `FILE` (default: $APM_PROFILE, or where apm looks for one)")
	cmd.Flags().IntVar(&c.Samples, "samples", 9, "take `N` samples of each choice")
	cmd.Flags().DurationVar(&c.SampleTime, "sample-time", 10*time.Millisecond, "the `TIME` of a sample")
	return cmd
}

func tune(cmd *cobra.Command, c bench.Config, out string) error {
	path, named := cli.ProfilePath(out)
	if path == "" || c.Samples < 1 || c.SampleTime <= 0 {
		return cli.Usagef("give --out a file, and --samples and --sample-time positive values")
	}
	if err := cli.CheckResultPath(out); err != nil {
		return err
	}
	if !named {
		_ = os.MkdirAll(filepath.Dir(path), 0o777) // the check says what is wrong
	}
	if err := cli.CheckOutputs([]string{path}, nil); err != nil {
		return err
	}
	c.Progress = func(step string) { cmd.PrintErrln("tuning", step) }
	profile, err := bench.Tune(cmd.Context(), c)
	if err != nil {
		return err
	}
	write := func(w io.Writer) error { return safe.JSON(w, profile) }
	if err := cli.Write(path, cmd.OutOrStdout(), write); err != nil || path == "-" {
		return err
	}
	if _, err := fmt.Fprintf(cmd.OutOrStdout(), "Saved in %s:\n", path); err != nil {
		return err
	}
	return write(cmd.OutOrStdout())
}
