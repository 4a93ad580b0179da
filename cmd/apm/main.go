// Command apm estimates asset pricing models on the whole stock market.
package main

import (
	"fmt"
	"os"
	"runtime"
	_ "time/tzdata" // for the zones that Parquet files name, where the system has none

	"github.com/spf13/cobra"

	"github.com/apm/apm/internal/cli"
)

func main() { os.Exit(cli.Main(rootCommand())) }

func rootCommand() *cobra.Command {
	root := &cobra.Command{
		Use:     "apm",
		Short:   "Estimate asset pricing models on the whole stock market",
		Example: "  apm demo\n  apm sdf --returns crsp.csv.gz --factors F-F_Research_Data_Factors.csv --model Mkt-RF,SMB,HML",
		Version: fmt.Sprintf("%s (%s, %s/%s)", cli.Version(), runtime.Version(), runtime.GOOS, runtime.GOARCH),
	}
	root.SetVersionTemplate("apm {{.Version}}\n")
	root.AddCommand(sdfCommand(), twoPassCommand(), dapmCommand(), termCommand(), simulateCommand(), mergeCommand(), reportCommand(), inspectCommand(), demoCommand(), &cobra.Command{
		Use:     "version",
		Short:   "Print the version",
		Example: "  apm version",
		Args:    cobra.NoArgs,
		RunE: cli.Action(func(cmd *cobra.Command) error {
			_, err := fmt.Fprintln(cmd.OutOrStdout(), "apm", root.Version)
			return err
		}),
	})
	root.SetFlagErrorFunc(suggestFlag)
	addCompletions(root)
	return root
}
