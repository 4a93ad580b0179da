//go:build unix

package main

import (
	"bytes"
	"os"
	"os/exec"
	"path/filepath"
	"syscall"
	"testing"
	"time"

	"github.com/apm/apm/cmd/internal/cli/job"
	"github.com/apm/apm/internal/testkit"
)

// await polls until something holds.
func await(t *testing.T, what string, holds func() bool) {
	t.Helper()
	for deadline := time.Now().Add(2 * time.Minute); !holds(); time.Sleep(5 * time.Millisecond) {
		if time.Now().After(deadline) {
			t.Fatalf("gave up waiting for %s", what)
		}
	}
}

// saved returns how many replications a state has.
func saved(path string) int {
	shard, err := job.ReadShard(path)
	if err != nil {
		return 0
	}
	done, _ := shard.Progress()
	return done
}

func TestARunResumesAfterSignals(t *testing.T) {
	if testing.Short() {
		t.Skip("a long run")
	}
	out := filepath.Join(t.TempDir(), "result")
	args := []string{"simulate", "twopass", "--reps", "2000", "--format", "json", "--save-every", "10ms"}
	state := out + ".partial"
	want, err := exec.CommandContext(t.Context(), "apm", append(args, "--state", state)...).Output()
	testkit.Must(t, err)
	args = append(args, "--out", out)
	for signal, status := range map[syscall.Signal]string{
		syscall.SIGTERM: "exit status 130", syscall.SIGKILL: "killed",
	} {
		before, cmd := saved(state), exec.CommandContext(t.Context(), "apm", append(args, "--threads", "1")...)
		testkit.Must(t, cmd.Start())
		await(t, "progress", func() bool { return saved(state) > before })
		testkit.Must(t, cmd.Process.Signal(signal))
		testkit.Says(t, cmd.Wait(), status)
		if _, err := os.Stat(out); err == nil {
			t.Fatalf("%v left a result", signal)
		}
	}
	said, err := exec.CommandContext(t.Context(), "apm", args...).CombinedOutput()
	testkit.Must(t, err)
	testkit.Mentions(t, []string{string(said)}, "resuming from")
	got, err := os.ReadFile(out)
	if _, left := os.Stat(state); err != nil || left == nil || !bytes.Equal(got, want) {
		t.Errorf("the result differs, or the state is left: %v, %v", err, left)
	}
}
