package main

import (
	"fmt"
	"io"

	"github.com/spf13/cobra"

	"github.com/apm/apm/cmd/internal/cli"
	"github.com/apm/apm/cmd/internal/cli/job"
	"github.com/apm/apm/report"
)

func reportCommand(families []job.Family) *cobra.Command {
	var output job.Output
	cmd := &cobra.Command{
		Use:     "report FILE.json",
		Short:   "Write a saved result again, in any format",
		Example: "  apm report result.json --format html --out result.html",
		Args:    cobra.ExactArgs(1),
		RunE: cli.Action(func(cmd *cobra.Command) error {
			path := cmd.Flags().Arg(0)
			if err := output.Check([]string{path}); err != nil {
				return err
			}
			text, err := readSaved(cmd, path)
			if err != nil {
				return err
			}
			d, err := report.Read(text, styles(families)...)
			if err != nil {
				return fmt.Errorf("%s: %w", path, err)
			}
			return output.Write(cmd, d)
		}),
	}
	output.Register(cmd)
	return cmd
}

func readSaved(cmd *cobra.Command, path string) ([]byte, error) {
	if path == "-" {
		return io.ReadAll(cli.Decoded(cmd.InOrStdin()))
	}
	return cli.ReadText(path)
}
