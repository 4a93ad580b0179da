package measure

import (
	"bytes"
	"context"
	"encoding/json"
	"fmt"
	"os/exec"
	"time"
)

// Process times a program from its start to its exit, and decodes the JSON that it prints into out.
// The program's environment is this one's, with env added.
func Process(ctx context.Context, out any, env []string, program string, args ...string) (Sample, error) {
	var stdout, stderr bytes.Buffer
	cmd := exec.CommandContext(ctx, program, args...)
	cmd.Stdout = &stdout
	cmd.Stderr = &stderr
	cmd.Env = append(cmd.Environ(), env...)
	started := time.Now()
	if err := cmd.Run(); err != nil {
		return nil, fmt.Errorf("%w\n%s", err, bytes.TrimSpace(stderr.Bytes()))
	}
	got := Since(started)
	if peak := peakMemory(cmd.ProcessState); peak > 0 {
		got[PeakBytes] = peak
	}
	if err := json.Unmarshal(stdout.Bytes(), out); err != nil {
		return nil, err
	}
	return got, nil
}
