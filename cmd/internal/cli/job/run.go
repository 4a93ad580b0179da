package job

import (
	"cmp"
	"runtime"
	"slices"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"

	"github.com/apm/apm/blas"
	"github.com/apm/apm/cmd/internal/cli"
	"github.com/apm/apm/cmd/internal/cli/table"
	"github.com/apm/apm/engine"
	"github.com/apm/apm/panel"
	"github.com/apm/apm/report"
)

// Run has the flags of every command that estimates. Call Start, do the work, and call Finish.
type Run struct {
	From, To panel.Period
	Output   Output
	Threads  int
	backend  blas.Kind
	profile  string
	// replicated is set by [Replications.Plan], for a simulation or a bootstrap.
	replicated bool

	Meter Meter
	// Engine is set by Start.
	Engine engine.Options
}

// Register adds the flags.
func (r *Run) Register(cmd *cobra.Command) {
	flags := cmd.Flags()
	flags.SortFlags = false
	flags.Var(cli.Choice(&r.From, panel.ParsePeriod, "PERIOD"), "from", "first period of the sample, such as 1963-07")
	flags.Var(cli.Choice(&r.To, panel.ParsePeriod, "PERIOD"), "to", "last period of the sample")
	r.Output.Register(cmd)
	flags.Var(cli.Choice(&r.backend, blas.ParseKind, "NAME"), "backend", "linear algebra: auto, go or openblas")
	flags.IntVar(&r.Threads, "threads", 0, "use `N` threads (default: one for each core)")
	flags.StringVar(&r.profile, "profile", "", cli.ProfileUsage)
	Complete(cmd, "backend", "auto", "go", "openblas")
}

// Start checks the flags and the paths of the side files, and opens the backend.
func (r *Run) Start(cmd *cobra.Command, inputs []string, sides ...string) error {
	if _, err := r.Output.format(); err != nil {
		return err
	}
	switch {
	case countStandard(append(slices.Clone(sides), cmp.Or(r.Output.Path, "-"))) > 1:
		return cli.Usagef("only one output can go to standard output: give --out and the others a file")
	case countStandard(inputs) > 1:
		return cli.Usagef("only one file can come from standard input")
	case r.Threads < 0:
		return cli.Usagef("--threads cannot be negative")
	}
	if err := CheckSpan(r.From, r.To); err != nil {
		return err
	}
	if err := cli.CheckOutputs(append(sides, r.Output.Path), inputs); err != nil {
		return err
	}
	backend, err := r.openBackend(cmd)
	if err != nil {
		return err
	}
	r.Engine = engine.Options{Backend: backend, Threads: r.Threads, Progress: r.Meter.Callback()}
	return nil
}

// CheckSpan checks --from and --to.
func CheckSpan(from, to panel.Period) error {
	if !from.IsZero() && !to.IsZero() && from.First(panel.Daily).Compare(to.Last(panel.Daily)) > 0 {
		return cli.Usagef("--from %v is after --to %v", from, to)
	}
	return nil
}

// countStandard counts the paths that stand for standard input or output.
func countStandard(paths []string) (n int) {
	for _, path := range paths {
		if path == "-" {
			n++
		}
	}
	return n
}

// openBackend also takes a profile's threads, so that the readers have them too.
func (r *Run) openBackend(cmd *cobra.Command) (blas.Backend, error) {
	if r.backend != blas.Auto {
		if r.profile != "" && r.profile != "none" {
			return nil, cli.Usagef("--profile is for --backend auto")
		}
		return blas.Open(r.backend)
	}
	profile, notice := cli.LoadProfile(r.profile)
	if notice != "" {
		cmd.PrintErrln(notice)
	}
	if profile == nil {
		return blas.Open(blas.Auto)
	}
	r.Threads = cmp.Or(r.Threads, min(profile.Threads, runtime.GOMAXPROCS(0)))
	return blas.OpenTuned(*profile)
}

// A SideFile is a table that is written beside the result, if it has a path.
type SideFile struct {
	Path  string
	Write func(*table.Writer) error
}

// Finish writes the side files, and then the result.
func (r *Run) Finish(cmd *cobra.Command, d *report.Document, sides ...SideFile) error {
	if err := r.writeSides(cmd, sides); err != nil {
		return err
	}
	stamp(cmd, d)
	return r.Output.Write(cmd, d)
}

func (r *Run) writeSides(cmd *cobra.Command, sides []SideFile) error {
	defer r.Meter.Clear()
	for _, side := range sides {
		if side.Path == "" {
			continue
		}
		if err := table.Save(side.Path, cmd.OutOrStdout(), r.Threads, side.Write); err != nil {
			return err
		}
	}
	return nil
}

// incidental are the flags that change no estimate.
var incidental = []string{"sbatch", "shard", "state", "save-every", "threads", "profile", "format", "out"}

// stamp records what it takes to repeat a run.
func stamp(cmd *cobra.Command, d *report.Document) {
	d.Version = cli.Version()
	d.Options = map[string]any{}
	cmd.Flags().Visit(func(flag *pflag.Flag) {
		if slices.Contains(incidental, flag.Name) || slices.Contains(tableFlagNames, flag.Name) {
			return
		}
		if values, is := flag.Value.(pflag.SliceValue); is {
			d.Options[flag.Name] = values.GetSlice()
		} else {
			d.Options[flag.Name] = flag.Value.String()
		}
	})
}
