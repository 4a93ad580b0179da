package main

import (
	"context"
	"fmt"
	"math"
	"os"
	"os/exec"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/spf13/pflag"

	"github.com/apm/apm/internal/testkit"
)

// Each job must end soon, with a result or with a message of its own.
func TestIntegerFlagsAtTheirExtremes(t *testing.T) {
	const files = " --returns crsp.csv --factors factors.csv"
	for _, job := range []string{
		"sdf --model Mkt-RF --block 12" + files,
		"sdf --model Mkt-RF,SMB --block 12 --all-subsets" + files,
		"sdf --model Mkt-RF --block 12 --overlap --weights precision --diagnostics" + files,
		"sdf --method balanced --latent 1" + files,
		"twopass --model Mkt-RF" + files,
		"dapm --risk Mkt-RF --forecast SMB --min-obs 30 --series s.csv" + files,
		"dapm --risk Mkt-RF --forecast SMB --min-obs 30 --betas kernel" + files,
		"dapm --risk Mkt-RF --betas rolling --window 24" + files,
		"term --yields yields.csv --latent 2",
		"inspect crsp.csv",
		"demo --stocks 1500",
		"simulate sdf --reps 2 --assets 50 --periods 60",
		"simulate twopass --reps 2 --periods 60",
		"simulate dapm --reps 2 --periods 120",
		"simulate rough --reps 2 --assets 50 --periods 120",
		"simulate term --reps 2 --periods 60",
	} {
		t.Run(job, func(t *testing.T) {
			t.Parallel()
			folder, args := t.TempDir(), strings.Fields(job)
			testkit.Must(t, os.CopyFS(folder, os.DirFS("../../testdata")))
			if code, said := runIn(t, folder, args); code != 0 {
				t.Fatalf("the job itself fails: %s", said)
			}
			for _, flag := range integerFlags(t, args) {
				for _, value := range []int64{math.MinInt64, -1, 0, math.MaxInt32, math.MaxInt64} {
					extreme := append(without(args, flag), fmt.Sprintf("%s=%d", flag, value))
					code, said := runIn(t, folder, extreme)
					explained := strings.Contains(said, "apm: ") && !strings.Contains(said, "goroutine ")
					if code < 0 || code > 2 || code != 0 && !explained {
						t.Errorf("%s=%d: exit status %d: %.600s", flag, value, code, said)
					}
				}
			}
		})
	}
}

func integerFlags(t *testing.T, args []string) (flags []string) {
	cmd, _, err := rootCommand(families).Find(args)
	testkit.Must(t, err)
	cmd.Flags().VisitAll(func(flag *pflag.Flag) {
		if slices.Contains([]string{"int", "int64", "uint64", "intSlice"}, flag.Value.Type()) {
			flags = append(flags, "--"+flag.Name)
		}
	})
	if len(flags) == 0 {
		t.Error("it has no integer flag")
	}
	return flags
}

// without drops a flag and its value, to which a list's would otherwise be added.
func without(args []string, flag string) []string {
	args = slices.Clone(args)
	if i := slices.Index(args, flag); i >= 0 {
		return slices.Delete(args, i, i+2)
	}
	return args
}

func runIn(t *testing.T, folder string, args []string) (code int, stderr string) {
	ctx, cancel := context.WithTimeout(t.Context(), time.Minute)
	defer cancel()
	var said strings.Builder
	cmd := exec.CommandContext(ctx, "apm", args...)
	cmd.Dir, cmd.Stderr = folder, &said
	_ = cmd.Run() // the status says how it went
	return cmd.ProcessState.ExitCode(), said.String()
}
