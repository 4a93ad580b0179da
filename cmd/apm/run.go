package main

import (
	"cmp"
	"io"
	"runtime"
	"slices"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"

	"github.com/apm/apm/blas"
	"github.com/apm/apm/engine"
	"github.com/apm/apm/internal/cli"
	"github.com/apm/apm/internal/report"
	"github.com/apm/apm/panel"
)

// runFlags are the flags of every command that estimates.
type runFlags struct {
	from, to panel.Period
	outputFlags
	backend blas.Kind
	profile string
	threads int
	meter   meter
}

func (f *runFlags) register(cmd *cobra.Command) {
	flags := cmd.Flags()
	flags.Var(cli.Choice[panel.Period]{Target: &f.from, Parse: panel.ParsePeriod, Name: "PERIOD"}, "from", "first period of the sample, such as 1963-07")
	flags.Var(cli.Choice[panel.Period]{Target: &f.to, Parse: panel.ParsePeriod, Name: "PERIOD"}, "to", "last period of the sample")
	f.outputFlags.register(cmd)
	flags.Var(cli.Choice[blas.Kind]{Target: &f.backend, Parse: blas.ParseKind, Name: "NAME"}, "backend", "linear algebra: auto, go or openblas")
	flags.IntVar(&f.threads, "threads", 0, "use `N` threads (default: one for each core)")
	flags.StringVar(&f.profile, "profile", "", cli.ProfileUsage)
	flags.SortFlags = false
}

// start checks the flags and the output paths, and opens the backend.
func (f *runFlags) start(cmd *cobra.Command, inputs []string, outputs ...string) (engine.Options, error) {
	switch {
	case f.checkFormat() != nil:
		return engine.Options{}, f.checkFormat()
	case slices.Contains(outputs, "-") && (f.out == "" || f.out == "-" || slices.Contains(outputs[slices.Index(outputs, "-")+1:], "-")):
		return engine.Options{}, cli.Usagef("only one output can go to standard output: give --out and the others a file")
	case slices.Contains(inputs, "-") && slices.Contains(inputs[slices.Index(inputs, "-")+1:], "-"):
		return engine.Options{}, cli.Usagef("only one file can come from standard input")
	case f.threads < 0:
		return engine.Options{}, cli.Usagef("--threads cannot be negative")
	case !f.from.IsZero() && !f.to.IsZero() && f.from.First(panel.Daily).Compare(f.to.Last(panel.Daily)) > 0:
		return engine.Options{}, cli.Usagef("--from %v is after --to %v", f.from, f.to)
	}
	if err := cli.CheckOutputs(append(outputs, f.out), inputs); err != nil {
		return engine.Options{}, err
	}
	backend, err := f.openBackend(cmd)
	return engine.Options{Backend: backend, Threads: f.threads, Progress: f.meter.callback()}, err
}

// openBackend also takes a profile's threads, so that the readers have them too.
func (f *runFlags) openBackend(cmd *cobra.Command) (blas.Backend, error) {
	if f.backend != blas.Auto {
		if f.profile != "" && f.profile != "none" {
			return nil, cli.Usagef("--profile is for --backend auto")
		}
		return blas.Open(f.backend)
	}
	profile, notice := cli.LoadProfile(f.profile)
	if notice != "" {
		cmd.PrintErrln(notice)
	}
	if profile == nil {
		return blas.Open(blas.Auto)
	}
	f.threads = cmp.Or(f.threads, min(profile.Threads, runtime.GOMAXPROCS(0)))
	return blas.OpenTuned(*profile)
}

// A sideFile is written beside the result, if it has a path.
type sideFile struct {
	path  string
	write func(io.Writer) error
}

func (f *runFlags) writeSides(cmd *cobra.Command, sides []sideFile) error {
	defer f.meter.clear()
	for _, side := range sides {
		if side.path == "" {
			continue
		}
		if err := cli.Write(side.path, cmd.OutOrStdout(), side.write); err != nil {
			return err
		}
	}
	return nil
}

// incidental are the flags that change no estimate.
var incidental = []string{"sbatch", "shard", "state", "save-every", "threads", "profile", "format", "out"}

// stamp records what it takes to repeat a run.
func stamp(cmd *cobra.Command, d *report.Document) {
	d.Version, d.Options = cli.Version(), map[string]any{}
	cmd.Flags().Visit(func(flag *pflag.Flag) {
		if list, is := flag.Value.(pflag.SliceValue); is {
			d.Options[flag.Name] = list.GetSlice()
		} else if !slices.Contains(incidental, flag.Name) {
			d.Options[flag.Name] = flag.Value.String()
		}
	})
}

// finish writes the side files, and then the result.
func (f *runFlags) finish(cmd *cobra.Command, d *report.Document, sides ...sideFile) error {
	if err := f.writeSides(cmd, sides); err != nil {
		return err
	}
	stamp(cmd, d)
	return f.write(cmd, d)
}
