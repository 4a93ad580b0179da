package simtwopass

import (
	"testing"

	"github.com/apm/apm/engine"
	"github.com/apm/apm/engine/internal/prepare"
	"github.com/apm/apm/engine/montecarlo/internal/calibration"
	"github.com/apm/apm/engine/montecarlo/internal/runner"
	"github.com/apm/apm/engine/twopass"
	"github.com/apm/apm/internal/random"
	"github.com/apm/apm/internal/testkit"
)

// In so long a sample the betas are all but the true ones, so each estimate must fall by its whole premium.
func TestTheNullSamplesLackOnePremiumEach(t *testing.T) {
	run, err := prepare.NewRun(engine.Options{}, 0)
	testkit.Must(t, err)
	serial := engine.Options{Backend: run.Backend, Threads: 1}
	e := Experiment{Assets: 9, Premia: []float64{0.002, 0.007}, Power: true, SkipTests: true}
	c := &trial{opts: e, methods: []twopass.Method{twopass.OLS}}
	c.truth, err = e.calibrate(&runner.Design{Engine: serial})
	testkit.Must(t, err)
	c.limits, _, err = c.truth.limits(t.Context(), serial, c.methods)
	testkit.Must(t, err)
	c.frame, err = calibration.NewFrame(e.Assets, 30000)
	testkit.Must(t, err)

	r := &runner.Replication{Random: random.New([4]uint64{}), Context: t.Context(), Engine: serial}
	testkit.Must(t, c.drawAndFit(r))
	all := r.Data.([]fitted)
	var falls []float64
	for j, own := range all[0].fits[0].Coefficients {
		falls = append(falls, own.Estimate-all[1+j].fits[0].Coefficients[j].Estimate)
	}
	testkit.Close(t, "the falls", falls, e.Premia, 0.05)
}
