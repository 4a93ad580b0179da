package main

import (
	"fmt"
	"strings"

	"github.com/spf13/cobra"

	"github.com/apm/apm/cmd/internal/cli"
	"github.com/apm/apm/cmd/internal/cli/job"
	"github.com/apm/apm/cmd/internal/cli/stocks"
)

func simulateCommand(families []job.Family) *cobra.Command {
	cmd := &cobra.Command{
		Use:   "simulate EXPERIMENT",
		Short: "Run a Monte Carlo experiment, whole or in shards",
		Example: `  apm simulate --list
  apm simulate twopass --periods 120,480 --reps 10000
  apm simulate sdf --assets 4000 --reps 100000 --sbatch 20 --out table.txt > job.sh`,
	}
	var names []string
	for _, family := range families {
		if family.Experiment != nil {
			cmd.AddCommand(family.Experiment())
			names = append(names, family.Style.Name)
		}
	}
	cmd.AddCommand(stocks.RoughExperiment())
	list := cmd.Flags().Bool("list", false, "list the experiments")
	cmd.RunE = cli.Action(func(cmd *cobra.Command) error {
		if !*list || cmd.Flags().NArg() > 0 {
			return cli.Usagef("give an experiment: %s or rough", strings.Join(names, ", "))
		}
		for _, experiment := range cmd.Commands() {
			if _, err := fmt.Fprintf(cmd.OutOrStdout(), "%-8s %s\n", experiment.Name(), experiment.Short); err != nil {
				return err
			}
		}
		return nil
	})
	return cmd
}
