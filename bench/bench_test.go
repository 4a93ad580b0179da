package bench

import (
	"math"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"testing"

	"github.com/apm/apm/internal/testkit"
)

func TestMediansAndSharesOfPeak(t *testing.T) {
	replay := func(times ...float64) func() (sample, error) {
		return func() (sample, error) {
			got := sample{nsPerOp: times[0]}
			times = times[1:]
			return got, nil
		}
	}
	s := &session{Config: Config{Samples: 3, Filter: regexp.MustCompile("kernel")}, report: new(Report)}
	testkit.Must(t, s.measure(t.Context(), group{cases: func() []benchmark {
		return []benchmark{
			{name: "peak", flops: 1000, once: replay(1, 10, 20, 10)},
			{name: "kernel", flops: 1000, peak: "peak", once: replay(9999, 20, 40, 50)}, // the first is the warm-up
			{name: "filtered out"},
		}
	}}))
	got := s.report.Results[1].Median
	testkit.Close(t, "medians", []float64{float64(len(s.report.Results)), got[nsPerOp], got[gflops], got[peakShare]}, []float64{2, 40, 25, 50}, 1e-15)
}

func TestProcessesMustAgree(t *testing.T) {
	a := agreement{tolerance: 1e-8}
	testkit.Must(t, a.check([]float64{1, 2}))
	testkit.Must(t, a.check([]float64{1, 2 + 1e-9}))
	for _, values := range [][]float64{{1, 2.000001}, {1, math.NaN()}, {1}} {
		testkit.Says(t, a.check(values), "the first process")
	}
}

// The comparison that `make bench` makes, on a small market. Run fails if the programs disagree.
func TestBesideTheBaseline(t *testing.T) {
	if testing.Short() {
		t.Skip("runs whole jobs")
	}
	python, folder := testkit.Python(t), t.TempDir()
	apm := filepath.Join(folder, "apm")
	for _, args := range [][]string{{python, "-B", "baseline/make_market.py", folder, "3", "1500"}, {"go", "build", "-o", apm, "../cmd/apm"}} {
		cmd := exec.CommandContext(t.Context(), args[0], args[1:]...)
		cmd.Stderr = os.Stderr
		testkit.Must(t, cmd.Run())
	}
	report, err := Run(t.Context(), Config{
		Filter: regexp.MustCompile("^(Process/(sdf|twopass|kernel)/|Job|Rolling).*(numpy|auto)|^Large/sdf"), Samples: 1, Large: true, Stocks: 300, Market: folder, APM: apm, Baseline: "baseline", Python: python,
	})
	testkit.Must(t, err)
	testkit.Close(t, "rows", []float64{report.median(measurement{"Large/sdf/x10", rowCount})}, []float64{10 * report.median(measurement{"Large/sdf/x1", rowCount})}, 0)
	theirs, ours := report.median(measurement{"Process/sdf/numpy", nsPerOp}), report.median(measurement{"Process/sdf/backend=auto", nsPerOp})
	testkit.Close(t, report.Ratios[0].Name, []float64{report.Ratios[0].Times}, []float64{theirs / ours}, 0)
}
