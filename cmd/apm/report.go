package main

import (
	"cmp"
	"fmt"
	"io"

	"github.com/spf13/cobra"

	"github.com/apm/apm/internal/cli"
	"github.com/apm/apm/internal/report"
)

func reportCommand() *cobra.Command {
	var f outputFlags
	cmd := &cobra.Command{
		Use:     "report FILE.json",
		Short:   "Write a saved result again, in any format",
		Example: "  apm report result.json --format html --out result.html",
		Args:    cobra.ExactArgs(1),
		RunE: cli.Action(func(cmd *cobra.Command) error {
			path := cmd.Flags().Arg(0)
			if err := cmp.Or(f.checkFormat(), cli.CheckOutputs([]string{f.out}, []string{path})); err != nil {
				return err
			}
			var text []byte
			var err error
			if path == "-" {
				text, err = io.ReadAll(cli.Decoded(cmd.InOrStdin()))
			} else {
				text, err = cli.ReadText(path)
			}
			if err != nil {
				return err
			}
			d, err := report.Read(text)
			if err != nil {
				return fmt.Errorf("%s: %w", path, err)
			}
			return f.write(cmd, d)
		}),
	}
	f.register(cmd)
	return cmd
}
