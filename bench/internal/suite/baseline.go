package suite

import (
	"cmp"
	"context"
	"fmt"
	"math"
	"path/filepath"
	"slices"

	"github.com/apm/apm/bench/internal/measure"
)

// An Agreement checks that all processes give the first one's answer: a fast wrong one is worth nothing.
type Agreement struct {
	Tolerance float64 // relative
	first     []float64
}

// Check keeps the values of the first call, and compares those of each later one with them.
func (a *Agreement) Check(values []float64) error {
	if a.first == nil {
		a.first = values
	}
	if len(values) == 0 || len(values) != len(a.first) {
		return fmt.Errorf("it gave %d values, and the first process %d", len(values), len(a.first))
	}
	for i, want := range a.first {
		if !(math.Abs(values[i]-want) <= a.Tolerance*math.Abs(want)) {
			return fmt.Errorf("it gave %v, and the first process %v", values, a.first)
		}
	}
	return nil
}

// A Script is a job of the NumPy baseline.
type Script struct {
	File string
	Args []string
	// OneThread holds it to one OpenBLAS thread, for a job that is known to be faster so.
	OneThread bool
	// Agreed checks its answer.
	Agreed *Agreement
}

// WholeScript returns the case that times a script from its start to its exit, or none in a run without the baseline.
func (s *Setting) WholeScript(ctx context.Context, name string, script Script) []measure.Case {
	return s.baselineCase(name, func() (measure.Sample, error) { return s.RunScript(ctx, script) })
}

// ScriptEstimate is like WholeScript, for the time of estimation that the script itself reports.
// That is the lesser of its times on one thread and on all, since either may be its best.
func (s *Setting) ScriptEstimate(ctx context.Context, name string, script Script) []measure.Case {
	single := script
	single.OneThread = true
	return s.baselineCase(name, func() (measure.Sample, error) {
		one, err := s.RunScript(ctx, single)
		if err != nil {
			return nil, err
		}
		best := one[measure.EstimateNs]
		if !script.OneThread {
			all, err := s.RunScript(ctx, script)
			if err != nil {
				return nil, err
			}
			best = min(best, all[measure.EstimateNs])
		}
		return measure.Sample{measure.NsPerOp: best}, nil
	})
}

func (s *Setting) baselineCase(name string, once func() (measure.Sample, error)) []measure.Case {
	if s.Baseline == "" {
		return nil
	}
	return []measure.Case{{Name: name + "/numpy", External: true, Once: once}}
}

// RunScript times one from its start to its exit, and checks its answer.
func (s *Setting) RunScript(ctx context.Context, script Script) (measure.Sample, error) {
	var out struct {
		Estimate, SE []float64
		Prices       [][]float64
		Seconds      struct{ Estimate float64 }
	}
	var env []string
	if script.OneThread {
		env = []string{"OPENBLAS_NUM_THREADS=1"}
	}
	args := append([]string{filepath.Join(s.Baseline, script.File)}, script.Args...)
	got, err := measure.Process(ctx, &out, env, cmp.Or(s.Python, "python3"), args...)
	if err != nil {
		return nil, err
	}
	got[measure.EstimateNs] = 1e9 * out.Seconds.Estimate
	answer := slices.Concat(slices.Concat(out.Prices...), out.Estimate, out.SE)
	if err := script.Agreed.Check(answer); err != nil {
		return nil, err
	}
	return got, nil
}
