package bench

import (
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"testing"

	"github.com/apm/apm/bench/internal/measure"
	"github.com/apm/apm/internal/testkit"
)

func TestMediansAndSharesOfPeak(t *testing.T) {
	replay := func(times ...float64) func() (measure.Sample, error) {
		return func() (measure.Sample, error) {
			got := measure.Sample{nsPerOp: times[0]}
			times = times[1:]
			return got, nil
		}
	}
	s := &session{Config: Config{Samples: 3, Filter: regexp.MustCompile("kernel")}, report: new(Report)}
	testkit.Must(t, s.measure(t.Context(), measure.Group{Cases: func() []measure.Case {
		return []measure.Case{
			{Name: "peak", Flops: 1000, Once: replay(1, 10, 20, 10)},
			{Name: "kernel", Flops: 1000, Peak: "peak", Once: replay(9999, 20, 40, 50)}, // the first is the warm-up
			{Name: "filtered out"},
		}
	}}))
	medians := s.report.Results[1].Median
	got := []float64{float64(len(s.report.Results)), medians[nsPerOp], medians[gflops], medians[measure.PeakShare]}
	testkit.Close(t, "medians", got, []float64{2, 40, 25, 50}, 1e-15)
}

// The comparison that `make bench` makes, on a small market. Run fails if the programs disagree.
func TestBesideTheBaseline(t *testing.T) {
	if testing.Short() {
		t.Skip("runs whole jobs")
	}
	python := testkit.Python(t)
	folder := t.TempDir()
	apm := filepath.Join(folder, "apm")
	run := func(program string, args ...string) {
		cmd := exec.CommandContext(t.Context(), program, args...)
		cmd.Stderr = os.Stderr
		testkit.Must(t, cmd.Run())
	}
	run(python, "-B", "baseline/make_market.py", folder, "3", "1500")
	run("go", "build", "-o", apm, "../cmd/apm")
	report, err := Run(t.Context(), Config{
		Filter: regexp.MustCompile(
			"^(Process/(sdf|twopass|kernel|fmb|sort|betas|betas-paths)/|Job|Rolling).*(numpy|auto)|^Large/sdf"),
		Samples:  1,
		Large:    true,
		Stocks:   300,
		Market:   folder,
		APM:      apm,
		Baseline: "baseline",
		Python:   python,
	})
	testkit.Must(t, err)
	once := report.median(measurement{"Large/sdf/x1", measure.Rows})
	tenTimes := report.median(measurement{"Large/sdf/x10", measure.Rows})
	testkit.Close(t, "rows", []float64{tenTimes}, []float64{10 * once}, 0)
	theirs := report.took("Process/sdf/numpy")
	ours := report.took("Process/sdf/backend=auto")
	testkit.Close(t, report.Ratios[0].Name, []float64{report.Ratios[0].Times}, []float64{theirs / ours}, 0)
}
