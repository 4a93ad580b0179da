//go:build unix

package main

import (
	"bytes"
	"os"
	"os/exec"
	"path/filepath"
	"syscall"
	"testing"

	"github.com/apm/apm/internal/testkit"
)

func TestInterruptStopsARunAndWritesNothing(t *testing.T) {
	folder := t.TempDir()
	pipe := filepath.Join(folder, "returns")
	testkit.Must(t, syscall.Mkfifo(pipe, 0o600))
	var stderr bytes.Buffer
	cmd := exec.CommandContext(t.Context(), "apm", "dapm", "--returns", pipe,
		"--factors", "../../testdata/factors.csv", "--risk", "SMB", "--out", filepath.Join(folder, "result"))
	cmd.Stderr = &stderr
	testkit.Must(t, cmd.Start())
	// Opening returns once the command is reading, and so handles signals.
	// The data never end, so only the signal can stop it.
	w, err := os.OpenFile(pipe, os.O_WRONLY, 0)
	testkit.Must(t, err)
	testkit.Must(t, cmd.Process.Signal(os.Interrupt))
	_, err = w.WriteString("id,date,ret\n")
	for rows, sent := bytes.Repeat([]byte("1,200001,0.01\n"), 1000), 0; err == nil && sent < 20000; sent++ {
		_, err = w.Write(rows)
	}
	testkit.Must(t, w.Close())
	testkit.Says(t, cmd.Wait(), "exit status 130")
	if files, _ := os.ReadDir(folder); len(files) != 1 || stderr.String() != "apm: interrupted\n" || err == nil {
		t.Errorf("it left %v, said %q, and the pipe gave %v", files, stderr.String(), err)
	}
}
