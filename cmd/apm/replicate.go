package main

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

	"github.com/apm/apm/engine"
	"github.com/apm/apm/engine/montecarlo"
	"github.com/apm/apm/internal/cli"
	"github.com/apm/apm/internal/report"
)

// replicationFlags are those of simulations and bootstraps.
type replicationFlags struct {
	replication  montecarlo.Options
	shard, state string
	sbatch       int
}

// registerReplications takes the name of the flag that counts them.
func (f *replicationFlags) registerReplications(cmd *cobra.Command, name string, byDefault int, usage string) {
	flags := cmd.Flags()
	flags.IntVar(&f.replication.Replications, name, byDefault, usage)
	flags.Uint64Var(&f.replication.Seed, "seed", 1, "`SEED` of the replications")
	flags.StringVar(&f.shard, "shard", "", "run part `I/N` of them, from 0, and write it to --out for apm merge; or none (default: the task of a Slurm array)")
	flags.IntVar(&f.sbatch, "sbatch", 0, "print a Slurm script that runs them in `N` shards and merges those")
	flags.StringVar(&f.state, "state", "", "save progress in `FILE`, and resume from it (default: a file that ends in .partial)")
	flags.DurationVar(&f.replication.SaveEvery, "save-every", 10*time.Second, "the `TIME` between saves")
}

func (f *replicationFlags) registerBootstrap(cmd *cobra.Command, of string) {
	f.registerReplications(cmd, "bootstrap", 0, "also give intervals from `R` bootstrap samples of "+of+", such as 999")
}

// plan settles the shard and its files, before any work. It reports whether it has printed a script, which is then all there is to do.
func (f *replicationFlags) plan(cmd *cobra.Command, run *runFlags) (scripted bool, err error) {
	o, least := &f.replication, 2
	if flag := cmd.Flags().Lookup("bootstrap"); flag != nil {
		if least = 19; !flag.Changed { // the fewest that have a 95th percentile
			for _, name := range []string{"seed", "shard", "sbatch", "state", "save-every"} {
				if cmd.Flags().Changed(name) {
					return false, cli.Usagef("--%s needs --bootstrap", name)
				}
			}
			return false, nil
		}
	}
	if f.sbatch == 0 {
		o.Shard, o.Shards, err = chooseShard(cmd, f.shard)
	}
	switch err = cmp.Or(err, positive(cmd, "sbatch")); {
	case err != nil:
		return false, err
	case o.Replications < max(least, o.Shards, f.sbatch) || o.SaveEvery <= 0:
		return false, cli.Usagef("it takes at least %d replications and one for each shard, and a positive --save-every", least)
	case f.sbatch > 0 && (f.shard != "" || f.state != ""):
		return false, cli.Usagef("--sbatch chooses the shards and their files, so leave out --shard and --state")
	case f.sbatch > 0:
		return true, writeScript(cmd, f.sbatch, run)
	}
	if run.threads == 0 {
		run.threads, _ = strconv.Atoi(os.Getenv("SLURM_CPUS_PER_TASK"))
	}
	if o.Shards > 0 {
		index := strconv.Itoa(o.Shard)
		run.out, f.state = strings.ReplaceAll(cmp.Or(run.out, runName(cmd)+"-%a.shard"), "%a", index), strings.ReplaceAll(f.state, "%a", index)
	}
	if f.state == "" && run.out != "" && run.out != "-" && !cli.IsStream(run.out) {
		f.state = run.out + ".partial"
	}
	f.state = cmp.Or(f.state, fmt.Sprintf("%s-%d-of-%d.partial", runName(cmd), o.Shard, max(o.Shards, 1)))
	return false, nil
}

// keepCorrection lets a bootstrap whose state was saved with the homoskedastic correction finish with it, as those
// that name none were. The result says which correction ran.
func (f *replicationFlags) keepCorrection(cmd *cobra.Command, kind *engine.Correction) {
	if f.replication.Replications == 0 || cmd.Flags().Changed("correction") {
		return
	}
	if earlier, err := readShard(f.state); err == nil { // runShard reports any error
		*kind = earlier.Correction()
	}
}

// runName is the same for runs that differ only in how they run and where they write.
func runName(cmd *cobra.Command) string {
	digest := sha256.Sum256([]byte(strings.Join(arguments(cmd, incidental...), "\x00")))
	return fmt.Sprintf("apm-%s-%x", cmd.Name(), digest[:4])
}

// replicate runs the replications that were asked for, if any, and then writes the result or the shard.
func (f *replicationFlags) replicate(cmd *cobra.Command, run *runFlags, opts engine.Options, e montecarlo.Experiment, d *report.Document, sides ...sideFile) error {
	if f.replication.Replications == 0 {
		return run.finish(cmd, d, sides...)
	}
	shard, err := f.runShard(cmd, run, opts, e)
	if err != nil {
		return err
	}
	if f.replication.Shards > 0 {
		stamp(cmd, d)
		if shard.Attachment, err = json.Marshal(d); err == nil {
			err = cmp.Or(run.writeSides(cmd, sides), cli.Write(run.out, cmd.OutOrStdout(), shard.Write))
		}
	} else {
		var result *montecarlo.Result
		if result, err = montecarlo.Merge(shard); err == nil {
			d.SetSimulation(result)
			err = run.finish(cmd, d, sides...)
		}
	}
	if err != nil {
		return errors.Join(err, cli.Write(f.state, nil, shard.Write)) // so that the work is not lost
	}
	if err := os.Remove(f.state); !errors.Is(err, fs.ErrNotExist) {
		return err
	}
	return nil
}

func (f *replicationFlags) runShard(cmd *cobra.Command, run *runFlags, opts engine.Options, e montecarlo.Experiment) (*montecarlo.Shard, error) {
	o, unsaved := f.replication, false
	earlier, err := readShard(f.state)
	if err == nil {
		done, total := earlier.Progress()
		cmd.PrintErrf("resuming from %s, which has %d of %d replications\n", f.state, done, total)
	} else if !errors.Is(err, fs.ErrNotExist) {
		return nil, fmt.Errorf("%w; remove it to start afresh, or name another with --state", err)
	}
	o.Engine, o.Resume, o.Save = opts, earlier, func(s *montecarlo.Shard) error {
		done, total := s.Progress()
		switch err := cli.Write(f.state, nil, s.Write); {
		case err != nil && !unsaved: // the run may well finish without it
			unsaved = true
			cmd.PrintErrln("warning: this run cannot be resumed:", err)
		case err == nil && (opts.Progress == nil || cmd.Context().Err() != nil):
			run.meter.clear()
			cmd.PrintErrf("%d of %d replications are saved in %s\n", done, total, f.state)
		}
		return nil
	}
	run.meter.stage("replicating")
	defer run.meter.clear()
	shard, err := montecarlo.Run(cmd.Context(), e, o)
	if errors.Is(err, montecarlo.ErrMismatch) {
		return nil, fmt.Errorf("%w; remove it to start afresh, or name another with --state", err)
	}
	return shard, new(inputFlags).explain(err)
}

func readShard(path string) (*montecarlo.Shard, error) {
	file, err := os.Open(path)
	if err != nil {
		return nil, err
	}
	defer func() { _ = file.Close() }() // it is only read
	return montecarlo.ReadShard(path, cli.Decoded(file))
}
