// Command apm estimates asset pricing models on the whole stock market.
package main

import (
	"fmt"
	"os"
	"runtime"
	_ "time/tzdata" // for the zones that Parquet files name, where the system has none

	"github.com/spf13/cobra"

	"github.com/apm/apm/cmd/internal/alphas"
	"github.com/apm/apm/cmd/internal/betas"
	"github.com/apm/apm/cmd/internal/cli"
	"github.com/apm/apm/cmd/internal/cli/job"
	"github.com/apm/apm/cmd/internal/compare"
	"github.com/apm/apm/cmd/internal/convert"
	"github.com/apm/apm/cmd/internal/dapm"
	"github.com/apm/apm/cmd/internal/fmb"
	"github.com/apm/apm/cmd/internal/hj"
	"github.com/apm/apm/cmd/internal/sdf"
	"github.com/apm/apm/cmd/internal/sorts"
	"github.com/apm/apm/cmd/internal/term"
	"github.com/apm/apm/cmd/internal/twopass"
	"github.com/apm/apm/internal/list"
	"github.com/apm/apm/report"
)

// families are the estimators, in the order of the demo. Nothing else in the command names one.
var families = []job.Family{
	sdf.Family,
	twopass.Family,
	dapm.Family,
	term.Family,
	betas.Family,
	alphas.Family,
	fmb.Family,
	sorts.Family,
	compare.Family,
	hj.Family,
}

func main() { os.Exit(cli.Main(rootCommand(families))) }

func rootCommand(families []job.Family) *cobra.Command {
	root := &cobra.Command{
		Use:   "apm",
		Short: "Estimate asset pricing models on the whole stock market",
		Example: `  apm demo
  apm sdf --returns crsp.csv.gz --factors F-F_Research_Data_Factors.csv --model Mkt-RF,SMB,HML`,
		Version: fmt.Sprintf("%s (%s, %s/%s)", cli.Version(), runtime.Version(), runtime.GOOS, runtime.GOARCH),
	}
	root.SetVersionTemplate("apm {{.Version}}\n")
	root.SetFlagErrorFunc(suggestFlag)
	for _, family := range families {
		root.AddCommand(family.Command())
	}
	root.AddCommand(
		simulateCommand(families),
		mergeCommand(families),
		reportCommand(families),
		demoCommand(families),
		inspectCommand(),
		convert.Command(),
		versionCommand(),
	)
	return root
}

func styles(families []job.Family) []*report.Style {
	return list.Map(families, func(family job.Family) *report.Style { return family.Style })
}

func versionCommand() *cobra.Command {
	return &cobra.Command{
		Use:     "version",
		Short:   "Print the version",
		Example: "  apm version",
		Args:    cobra.NoArgs,
		RunE: cli.Action(func(cmd *cobra.Command) error {
			_, err := fmt.Fprintln(cmd.OutOrStdout(), "apm", cmd.Root().Version)
			return err
		}),
	}
}
