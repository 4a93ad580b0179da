package testkit

import (
	"bytes"
	"encoding/json"
	"os"
	"os/exec"
	"path/filepath"
	"testing"
)

// Python returns the interpreter for the NumPy baseline, or skips the test without APM_PYTHON.
func Python(t *testing.T) string {
	t.Helper()
	python := os.Getenv("APM_PYTHON")
	if python == "" {
		t.Skip("needs the NumPy baseline: set APM_PYTHON to an interpreter with NumPy, SciPy and pandas")
	}
	return python
}

// Baseline runs jobs through bench/baseline/crosscheck.py and decodes its answers.
func Baseline(t *testing.T, jobs, results any) {
	t.Helper()
	python := Python(t)
	input, err := json.Marshal(jobs)
	Must(t, err)
	module, err := exec.CommandContext(t.Context(), "go", "env", "GOMOD").Output()
	Must(t, err)
	script := filepath.Join(filepath.Dir(string(module)), "bench", "baseline", "crosscheck.py")
	cmd := exec.CommandContext(t.Context(), python, "-B", script)
	cmd.Env = append(cmd.Environ(), "OPENBLAS_NUM_THREADS=1") // beside other tests, its threads would spin for minutes
	cmd.Stdin = bytes.NewReader(input)
	cmd.Stderr = t.Output()
	output, err := cmd.Output()
	Must(t, err)
	Must(t, json.Unmarshal(output, results))
}
