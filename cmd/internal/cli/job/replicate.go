package job

import (
	"cmp"
	"crypto/sha256"
	"encoding/json"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"strconv"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"github.com/apm/apm/cmd/internal/cli"
	"github.com/apm/apm/engine/montecarlo"
	"github.com/apm/apm/report"
)

// Replications has the flags of simulations and bootstraps. Call Plan before [Run.Start], and Finish for [Run.Finish].
type Replications struct {
	Options montecarlo.Options
	// State is the file in which progress is saved.
	State string
	// Review is the family's [Family.ReviewBootstrap].
	Review func(d *report.Document) []string

	shard  string
	sbatch int
}

// register takes the name of the flag that counts them.
func (r *Replications) register(cmd *cobra.Command, name string, byDefault int, usage string) {
	flags := cmd.Flags()
	flags.IntVar(&r.Options.Replications, name, byDefault, usage)
	flags.Uint64Var(&r.Options.Seed, "seed", 1, "`SEED` of the replications")
	flags.StringVar(&r.shard, "shard", "", "run part `I/N` of them, from 0, and write it to --out for apm merge; "+
		"or none (default: the task of a Slurm array)")
	flags.IntVar(&r.sbatch, "sbatch", 0, "print a Slurm script that runs them in `N` shards and merges those")
	flags.StringVar(&r.State, "state", "",
		"save progress in `FILE`, and resume from it (default: a file that ends in .partial)")
	flags.DurationVar(&r.Options.SaveEvery, "save-every", 10*time.Second, "the `TIME` between saves")
}

// RegisterBootstrap adds --bootstrap and the flags that go with it. It takes what is drawn.
func (r *Replications) RegisterBootstrap(cmd *cobra.Command, of string) {
	r.register(cmd, "bootstrap", 0, "also give intervals from `R` bootstrap samples of "+of+", such as 999")
}

// Plan settles the shard and its files, before any work.
// It reports whether it has printed a script, which is then all there is to do.
func (r *Replications) Plan(cmd *cobra.Command, run *Run) (scripted bool, err error) {
	least := 2
	if bootstrap := cmd.Flags().Lookup("bootstrap"); bootstrap != nil {
		if !bootstrap.Changed {
			return false, checkNoBootstrap(cmd)
		}
		least = 19 // the fewest that have a 95th percentile
	}
	run.replicated = true
	o := &r.Options
	if r.sbatch == 0 {
		o.Shard, o.Shards, err = chooseShard(cmd, r.shard)
		if err != nil {
			return false, err
		}
	}
	if err := Positive(cmd, "sbatch"); err != nil {
		return false, err
	}
	switch {
	case o.Replications < max(least, o.Shards, r.sbatch) || o.SaveEvery <= 0:
		return false, cli.Usagef(
			"it takes at least %d replications and one for each shard, and a positive --save-every", least)
	case r.sbatch > 0 && (r.shard != "" || r.State != ""):
		return false, cli.Usagef("--sbatch chooses the shards and their files, so leave out --shard and --state")
	case r.sbatch > 0:
		return true, writeScript(cmd, r.sbatch, run)
	}
	if run.Threads == 0 {
		run.Threads, _ = strconv.Atoi(os.Getenv("SLURM_CPUS_PER_TASK")) // which stays zero outside Slurm
	}
	r.nameFiles(cmd, &run.Output)
	return false, nil
}

func checkNoBootstrap(cmd *cobra.Command) error {
	for _, name := range []string{"seed", "shard", "sbatch", "state", "save-every"} {
		if cmd.Flags().Changed(name) {
			return cli.Usagef("--%s needs --bootstrap", name)
		}
	}
	return nil
}

// nameFiles gives a shard and the saved state their paths. As in Slurm, %a stands for the shard's number.
func (r *Replications) nameFiles(cmd *cobra.Command, out *Output) {
	if r.Options.Shards > 0 {
		numbered := strings.NewReplacer("%a", strconv.Itoa(r.Options.Shard))
		out.Path = numbered.Replace(cmp.Or(out.Path, runName(cmd)+"-%a.shard"))
		r.State = numbered.Replace(r.State)
	}
	switch {
	case r.State != "":
	case out.Path != "" && out.Path != "-" && !cli.IsStream(out.Path):
		r.State = out.Path + ".partial"
	default:
		r.State = fmt.Sprintf("%s-%d-of-%d.partial", runName(cmd), r.Options.Shard, max(r.Options.Shards, 1))
	}
}

// runName is the same for runs that differ only in how they run and where they write.
func runName(cmd *cobra.Command) string {
	digest := sha256.Sum256([]byte(strings.Join(arguments(cmd, incidental...), "\x00")))
	return fmt.Sprintf("apm-%s-%x", cmd.Name(), digest[:4])
}

// Finish runs the replications that were asked for, if any, and then writes the result or the shard.
func (r *Replications) Finish(
	cmd *cobra.Command, run *Run, e montecarlo.Experiment, d *report.Document, sides ...SideFile,
) error {
	if r.Options.Replications == 0 {
		return run.Finish(cmd, d, sides...)
	}
	shard, err := r.runShard(cmd, run, e)
	if err != nil {
		return err
	}
	write := r.writeWhole
	if r.Options.Shards > 0 {
		write = writeShard
	}
	if err := write(cmd, run, shard, d, sides); err != nil {
		return errors.Join(err, cli.Write(r.State, nil, shard.Write)) // so that the work is not lost
	}
	if err := os.Remove(r.State); !errors.Is(err, fs.ErrNotExist) {
		return err
	}
	return nil
}

func (r *Replications) writeWhole(
	cmd *cobra.Command, run *Run, shard *montecarlo.Shard, d *report.Document, sides []SideFile,
) error {
	result, err := montecarlo.Merge(shard)
	if err != nil {
		return err
	}
	SetSimulation(d, result)
	if r.Review != nil {
		d.Warn(r.Review(d)...)
	}
	return run.Finish(cmd, d, sides...)
}

// writeShard attaches the result so far, for the merge to complete.
func writeShard(cmd *cobra.Command, run *Run, shard *montecarlo.Shard, d *report.Document, sides []SideFile) error {
	stamp(cmd, d)
	attachment, err := json.Marshal(d)
	if err != nil {
		return err
	}
	shard.Attachment = attachment
	// A side file that cannot be written is no reason to withhold the shard.
	sidesErr := run.writeSides(cmd, sides)
	return cmp.Or(sidesErr, cli.Write(run.Output.Path, cmd.OutOrStdout(), shard.Write))
}

func (r *Replications) runShard(cmd *cobra.Command, run *Run, e montecarlo.Experiment) (*montecarlo.Shard, error) {
	const afresh = "remove it to start afresh, or name another with --state"
	earlier, err := ReadShard(r.State)
	if err != nil && !errors.Is(err, fs.ErrNotExist) {
		return nil, fmt.Errorf("%w; %s", err, afresh)
	}
	if earlier != nil {
		done, total := earlier.Progress()
		cmd.PrintErrf("resuming from %s, which has %d of %d replications\n", r.State, done, total)
	}
	opts := r.Options
	opts.Engine = run.Engine
	opts.Resume = earlier
	opts.Save = r.saver(cmd, run)

	run.Meter.Stage("replicating")
	defer run.Meter.Clear()
	shard, err := montecarlo.Run(cmd.Context(), e, opts)
	if errors.Is(err, montecarlo.ErrMismatch) {
		return nil, fmt.Errorf("%w; %s", err, afresh)
	}
	return shard, Explain(err, false)
}

// saver never fails, since the run may well finish without its saved state. It warns once.
func (r *Replications) saver(cmd *cobra.Command, run *Run) func(*montecarlo.Shard) error {
	warned := false
	return func(s *montecarlo.Shard) error {
		err := cli.Write(r.State, nil, s.Write)
		showsNoBar := run.Engine.Progress == nil
		switch {
		case err != nil && !warned:
			warned = true
			cmd.PrintErrln("warning: this run cannot be resumed:", err)
		case err == nil && (showsNoBar || cmd.Context().Err() != nil):
			run.Meter.Clear()
			done, total := s.Progress()
			cmd.PrintErrf("%d of %d replications are saved in %s\n", done, total, r.State)
		}
		return nil
	}
}

// ReadShard reads a shard or a saved state.
func ReadShard(path string) (*montecarlo.Shard, error) {
	file, err := os.Open(path)
	if err != nil {
		return nil, err
	}
	defer func() { _ = file.Close() }() // it is only read
	return montecarlo.ReadShard(path, cli.Decoded(file))
}
