// Command apmbench measures apm on this machine.
package main

import (
	"cmp"
	"io"
	"os"
	"regexp"

	"github.com/spf13/cobra"

	"github.com/apm/apm/bench"
	"github.com/apm/apm/blas"
	"github.com/apm/apm/cmd/internal/cli"
	"github.com/apm/apm/internal/safe"
)

func main() {
	root := &cobra.Command{Use: "apmbench", Short: "Measure apm on this machine", Version: cli.Version()}
	root.AddCommand(infoCommand(), runCommand(), compareCommand(), tuneCommand())
	os.Exit(cli.Main(root))
}

// profile returns the one that apm would use, or nil.
func profile(cmd *cobra.Command) *blas.Profile {
	p, notice := cli.LoadProfile("")
	if notice != "" {
		cmd.PrintErrln(notice)
	}
	return p
}

func infoCommand() *cobra.Command {
	var format string
	cmd := &cobra.Command{
		Use:     "info",
		Short:   "Show the CPU, the backends, and what auto picks and why",
		Example: "  apmbench info",
		Args:    cobra.NoArgs,
		RunE: cli.Action(func(cmd *cobra.Command) error {
			machine, err := bench.Describe(profile(cmd))
			switch {
			case err != nil:
				return err
			case format == "text":
				return machine.WriteText(cmd.OutOrStdout())
			case format == "json":
				return safe.JSON(cmd.OutOrStdout(), machine)
			}
			return cli.Usagef("unknown --format %q: choose text or json", format)
		}),
	}
	cmd.Flags().StringVar(&format, "format", "text", "output `FORMAT`: text or json")
	return cmd
}

type runFlags struct {
	bench.Config
	filter, format, out string
}

var writers = map[string]func(*bench.Report, io.Writer) error{
	"text":      (*bench.Report).WriteText,
	"benchstat": (*bench.Report).WriteBenchstat,
	"html":      (*bench.Report).WriteHTML,
	"json":      func(r *bench.Report, w io.Writer) error { return safe.JSON(w, r) },
}

func runCommand() *cobra.Command {
	var f runFlags
	cmd := &cobra.Command{
		Use:     "run",
		Short:   "Time the kernels, the reader, the estimators and whole jobs on each backend",
		Example: "  apmbench run --filter 'Gram.*tau=30' --format benchstat",
		Args:    cobra.NoArgs,
		RunE:    cli.Action(f.run),
	}
	flags := cmd.Flags()
	flags.SortFlags = false
	flags.StringVar(&f.filter, "filter", "", "run the benchmarks whose names match `REGEXP`")
	flags.IntVar(&f.Samples, "samples", 7, "take `N` samples of each")
	flags.DurationVar(&f.SampleTime, "sample-time", 0,
		"repeat a quick benchmark for `TIME` in each sample (default 50ms)")
	flags.IntVar(&f.Threads, "threads", 0, "use `N` threads, except in kernels (default: one for each core)")
	flags.StringVar(&f.Market, "market", "", "`FOLDER` that make_market.py wrote (default: simulate a market)")
	flags.IntVar(&f.Stocks, "stocks", 38000, "simulate `N` stocks")
	flags.StringVar(&f.APM, "apm", "", "also time the apm command at `PATH`, as a whole process")
	flags.StringVar(&f.Baseline, "baseline", "", "also time run.py in `FOLDER`; needs --market")
	flags.StringVar(&f.Python, "python", "python3", "`PATH` of the baseline's interpreter")
	flags.StringVar(&f.Rscript, "rscript", "", "also time data.table's fread, with R's interpreter at `PATH`")
	flags.StringVar(&f.Node, "node", "",
		"also time polars and DuckDB beside --apm, with Node.js at `PATH`; it must find their packages")
	flags.BoolVar(&f.Large, "large", false,
		"also time --apm on ten times the market, on daily data and on characteristics, in up to 18 GB of files")
	flags.StringVar(&f.CPUProfiles, "cpu-profiles", "", "write a CPU profile of each benchmark to `FOLDER`")
	flags.StringVar(&f.format, "format", "text", "output `FORMAT`: text, json, benchstat or html")
	flags.StringVar(&f.out, "out", "", "write the result to `FILE`, not to standard output")
	return cmd
}

func (f *runFlags) run(cmd *cobra.Command) (err error) {
	f.Filter, err = regexp.Compile(f.filter)
	switch {
	case err != nil:
		return cli.Usagef("--filter: %w", err)
	case writers[f.format] == nil:
		return cli.Usagef("unknown --format %q: choose text, json, benchstat or html", f.format)
	case f.Large && f.APM == "":
		return cli.Usagef("--large needs --apm")
	case f.Node != "" && f.APM == "":
		return cli.Usagef("--node needs --apm")
	case f.Samples < 1 || f.Stocks < 1 || f.Threads < 0 || f.SampleTime < 0:
		return cli.Usagef("--samples and --stocks must be positive, and --threads and --sample-time not negative")
	}
	if err := cmp.Or(cli.CheckResultPath(f.out), cli.CheckOutputs([]string{f.out}, nil)); err != nil {
		return err
	}
	f.Profile = profile(cmd)
	f.Progress = func(group string) { cmd.PrintErrln("measuring", group) }
	result, err := bench.Run(cmd.Context(), f.Config)
	if err != nil {
		return err
	}
	return cli.Write(f.out, cmd.OutOrStdout(), func(w io.Writer) error { return writers[f.format](result, w) })
}
