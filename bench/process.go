package bench

import (
	"bytes"
	"cmp"
	"context"
	"encoding/json"
	"fmt"
	"math"
	"os/exec"
	"path/filepath"
	"strconv"
	"strings"
	"time"

	"github.com/apm/apm/engine"
)

func (s *session) processGroups(ctx context.Context) []group {
	return []group{{"whole processes", func() (cases []benchmark) {
		agreed := new(agreement)
		if s.Baseline != "" {
			cases = append(cases, benchmark{name: "Process/sdf/numpy", once: func() (sample, error) { return s.runBaseline(ctx, agreed) }})
		}
		if s.APM == "" {
			return cases
		}
		for i, b := range s.backends {
			name := b.name
			if i == 0 {
				name = "go" // the command has no flag for the level
			} else if name != "openblas" && name != "auto" {
				continue
			}
			cases = append(cases, benchmark{name: "Process/sdf/backend=" + name, once: func() (sample, error) { return s.runAPM(ctx, name, agreed) }})
		}
		return cases
	}}}
}

// An agreement checks that all processes give the first one's answer: a fast wrong one is worth nothing.
type agreement struct{ first []float64 }

func (a *agreement) check(values []float64) error {
	if a.first == nil {
		a.first = values
	}
	if len(values) == 0 || len(values) != len(a.first) {
		return fmt.Errorf("it gave %d values, and the first process %d", len(values), len(a.first))
	}
	for i, want := range a.first {
		if !(math.Abs(values[i]-want) <= 1e-8*math.Abs(want)) {
			return fmt.Errorf("it gave %v, and the first process %v", values, a.first)
		}
	}
	return nil
}

func (s *session) runBaseline(ctx context.Context, agreed *agreement) (sample, error) {
	var out struct {
		Estimate, SE []float64
		Seconds      struct{ Estimate float64 }
	}
	got, err := runProcess(ctx, &out, cmp.Or(s.Python, "python3"), filepath.Join(s.Baseline, "run.py"), "sdf", s.Market)
	if err != nil {
		return nil, err
	}
	got[estimateNs] = 1e9 * out.Seconds.Estimate
	return got, agreed.check(append(out.Estimate, out.SE...))
}

func (s *session) runAPM(ctx context.Context, backend string, agreed *agreement) (sample, error) {
	returns, err := s.market.path(ctx, returnsFile)
	if err != nil {
		return nil, err
	}
	var out struct {
		Fits [1]struct{ Coefficients []engine.Coefficient }
	}
	got, err := runProcess(ctx, &out, s.APM, "sdf", "--returns", returns, "--factors", filepath.Join(s.market.folder, factorsFile),
		"--model", strings.Join(sdfModel, ","), "--from", sdfFrom.String(), "--format", "json", "--backend", backend, "--threads", strconv.Itoa(s.Threads))
	if err != nil {
		return nil, err
	}
	if s.market.temporary {
		delete(got, peakBytes) // it would be this process's, which has simulated the market
	}
	var estimates, ses []float64
	for _, c := range out.Fits[0].Coefficients {
		estimates, ses = append(estimates, c.Estimate), append(ses, c.SE)
	}
	return got, agreed.check(append(estimates, ses...))
}

// runProcess times a program from its start to its exit, and decodes the JSON that it prints.
func runProcess(ctx context.Context, out any, program string, args ...string) (sample, error) {
	var stdout, stderr bytes.Buffer
	cmd := exec.CommandContext(ctx, program, args...)
	cmd.Stdout, cmd.Stderr = &stdout, &stderr
	started := time.Now()
	if err := cmd.Run(); err != nil {
		return nil, fmt.Errorf("%w\n%s", err, bytes.TrimSpace(stderr.Bytes()))
	}
	got := sample{nsPerOp: float64(time.Since(started))}
	if peak := peakMemory(cmd.ProcessState); peak > 0 {
		got[peakBytes] = peak
	}
	return got, json.Unmarshal(stdout.Bytes(), out)
}
