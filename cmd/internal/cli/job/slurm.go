package job

import (
	"cmp"
	"fmt"
	"os"
	"regexp"
	"slices"
	"strconv"
	"strings"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"

	"github.com/apm/apm/cmd/internal/cli"
	"github.com/apm/apm/internal/list"
)

// chooseShard reads --shard, or else the variables of a Slurm array. A count of zero means that the run is whole.
func chooseShard(cmd *cobra.Command, flag string) (index, count int, err error) {
	switch {
	case flag == "none", flag == "" && os.Getenv("SLURM_ARRAY_TASK_ID") == "":
		return 0, 0, nil
	case flag == "":
		return shardOfArray(cmd)
	}
	first, second, _ := strings.Cut(flag, "/")
	count, _ = strconv.Atoi(second) // which leaves no index in range if it fails
	index, err = strconv.Atoi(first)
	if err != nil || index < 0 || index >= count {
		return 0, 0, cli.Usagef("--shard %q is not I/N with I from 0 to N-1, such as 0/4", flag)
	}
	return index, count, nil
}

func shardOfArray(cmd *cobra.Command) (index, count int, err error) {
	variable := func(name string) int {
		value, _ := strconv.Atoi(os.Getenv("SLURM_ARRAY_TASK_" + name))
		return value
	}
	id := variable("ID")
	least := variable("MIN")
	step := max(variable("STEP"), 1)
	count = variable("COUNT")
	index = (id - least) / step
	// An array that reruns some tasks knows nothing of the first one's size.
	whole := count >= 2 && least <= 1 && variable("MAX") == least+(count-1)*step
	if !whole || index < 0 || index >= count {
		return 0, 0, cli.Usagef("this Slurm array is not a whole one from 0 or 1, so it does not tell the shard: " +
			"give --shard I/N, or --shard none")
	}
	cmd.PrintErrf("running shard %d/%d, as task %d of a Slurm array\n", index, count, id)
	return index, count, nil
}

// arguments returns the command line again, from the subcommand on, without some flags.
func arguments(cmd *cobra.Command, without ...string) []string {
	words := strings.Fields(cmd.CommandPath())[1:]
	cmd.Flags().VisitAll(func(flag *pflag.Flag) {
		if !flag.Changed || slices.Contains(without, flag.Name) {
			return
		}
		values := []string{flag.Value.String()}
		if list, is := flag.Value.(pflag.SliceValue); is {
			values = list.GetSlice()
		}
		for _, value := range values {
			if flag.Value.Type() == "stringSlice" && strings.ContainsAny(value, `,"`) { // which is read as CSV
				value = `"` + strings.ReplaceAll(value, `"`, `""`) + `"`
			}
			words = append(words, "--"+flag.Name+"="+value)
		}
	})
	return words
}

var plainWord = regexp.MustCompile(`^[\w./,:=+-]+$`)

// Quoted joins words for a shell.
func Quoted(words ...string) string {
	words = slices.Clone(words)
	for i, word := range words {
		if !plainWord.MatchString(word) {
			words[i] = "'" + strings.ReplaceAll(word, "'", `'\''`) + "'"
		}
	}
	return strings.Join(words, " ")
}

// The tasks name their shards themselves, so that an array of one can run a task again.
const script = `#!/bin/sh
#SBATCH --job-name=%[1]s
#SBATCH --array=0-%[2]d
#SBATCH --cpus-per-task=%[3]d
#SBATCH --output=%[1]s-%%a.log
#SBATCH --open-mode=append
# Add your cluster's partition, time and memory, and submit this with sbatch.
# To run task I again, from where it stopped:  sbatch --array=I THIS_FILE
set -eu
cd %[4]s
apm=%[5]s

# The first task submits the merge, which waits for this array and for earlier jobs of this name.
if [ "$SLURM_ARRAY_TASK_ID" = "$SLURM_ARRAY_TASK_MIN" ]; then
	merge=%[6]s
	sbatch --job-name="$SLURM_JOB_NAME" --dependency="afterany:$SLURM_ARRAY_JOB_ID,singleton" \
		--output=%[1]s-merge.log --partition="$SLURM_JOB_PARTITION" --time=30 \
		${SLURM_JOB_ACCOUNT:+--account="$SLURM_JOB_ACCOUNT"} ${SLURM_JOB_QOS:+--qos="$SLURM_JOB_QOS"} \
		${SLURM_JOB_RESERVATION:+--reservation="$SLURM_JOB_RESERVATION"} --wrap="$merge" ||
		echo "warning: the merge could not be submitted; once all tasks have ended, run: $merge" >&2
fi
exec "$apm" %[7]s \
	--shard "$SLURM_ARRAY_TASK_ID/%[8]d" --out %[1]s-%%a.shard
`

const defaultMaxArray = 1001

func writeScript(cmd *cobra.Command, shards int, run *Run) error {
	program, err := os.Executable()
	if err != nil {
		return err
	}
	folder, err := os.Getwd()
	if err != nil {
		return err
	}
	if _, err := run.Output.format(); err != nil {
		return err
	}
	words := arguments(cmd, slices.Concat(tableFlagNames, []string{"sbatch", "format", "out"})...)
	forTable := list.Without(arguments(cmd, "sbatch", "format", "out"), words)
	if slices.ContainsFunc(words, func(word string) bool { return strings.HasSuffix(word, "=-") }) {
		return cli.Usagef("a batch job has no standard input or output: name files")
	}
	if shards > defaultMaxArray {
		cmd.PrintErrf("warning: Slurm refuses an array of over %d tasks, unless your site has raised MaxArraySize; "+
			"see: scontrol show config\n", defaultMaxArray)
	}
	name := fmt.Sprintf("%s-of-%d", runName(cmd), shards)
	extension := strings.NewReplacer("text", "txt", "latex", "tex", "markdown", "md").Replace(run.Output.Format)
	out := cmp.Or(run.Output.Path, name+"."+extension)
	merging := append([]string{program, "merge", "--format=" + run.Output.Format, "--out=" + out}, forTable...)
	merge := Quoted(merging...) + " " + name + "-*.shard"
	_, err = fmt.Fprintf(cmd.OutOrStdout(), script, name, shards-1, max(run.Threads, 1),
		Quoted(folder), Quoted(program), Quoted(merge), Quoted(words...), shards)
	return err
}
