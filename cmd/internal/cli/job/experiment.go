package job

import (
	"github.com/spf13/cobra"

	"github.com/apm/apm/blas"
	"github.com/apm/apm/cmd/internal/cli"
	"github.com/apm/apm/engine"
	"github.com/apm/apm/engine/montecarlo"
	"github.com/apm/apm/internal/cell"
	"github.com/apm/apm/internal/list"
	"github.com/apm/apm/panel"
	"github.com/apm/apm/report"
)

// An Experiment is a subcommand of apm simulate.
type Experiment struct {
	// Paths, if set, returns those of the files to calibrate to.
	Paths func() []string
	// Calibrate reads them. The inputs are nil if there are none.
	Calibrate func(cmd *cobra.Command, run *Run) (montecarlo.Experiment, *Inputs, error)

	run          Run
	replications Replications
}

// Register completes a command that has the experiment's own flags.
func (e *Experiment) Register(cmd *cobra.Command) {
	e.replications.register(cmd, "reps", montecarlo.DefaultReplications, "run `R` replications")
	e.run.Register(cmd)
	cmd.Args = cobra.NoArgs
	cmd.RunE = cli.Action(e.execute)
}

func (e *Experiment) execute(cmd *cobra.Command) error {
	run := &e.run
	if scripted, err := e.replications.Plan(cmd, run); scripted || err != nil {
		return err
	}
	var paths []string
	if e.Paths != nil {
		paths = e.Paths()
	}
	if err := run.Start(cmd, paths, e.replications.State); err != nil {
		return err
	}
	defer run.Meter.Clear()
	experiment, in, err := e.Calibrate(cmd, run)
	if err != nil {
		return err
	}
	d := NewSimulation(run.Engine.Backend.Info())
	switch {
	case in != nil:
		in.Annotate(d)
	case !run.From.IsZero() || !run.To.IsZero():
		return cli.Usagef("--from and --to are for files to calibrate to; --periods gives the length of a sample")
	}
	return e.replications.Finish(cmd, run, experiment, d)
}

// RegisterMarketExperiment is [Experiment.Register] for one that can be calibrated to returns and factors.
// Once the flags are parsed, factors returns those that they name, and design is given the data, or nil.
func RegisterMarketExperiment(
	cmd *cobra.Command, factors func() []string, design func(*montecarlo.Data) montecarlo.Experiment,
) {
	files := new(Files)
	calibrate := func(cmd *cobra.Command, run *Run) (montecarlo.Experiment, *Inputs, error) {
		if len(files.Paths()) == 0 {
			return design(nil), nil, nil
		}
		in, err := files.Load(cmd.Context(), run, factors())
		if err != nil {
			return nil, nil, err
		}
		data := &montecarlo.Data{
			Returns:  in.Returns,
			Factors:  in.Factors,
			RiskFree: files.RiskFree,
			Excess:   files.Excess,
			From:     run.From,
			To:       run.To,
		}
		return design(data), in, nil
	}
	experiment := &Experiment{Paths: files.Paths, Calibrate: calibrate}
	files.Register(cmd)
	experiment.Register(cmd)
	files.RegisterReading(cmd)
}

// NewSimulation returns a document that awaits its result.
func NewSimulation(backend blas.Info) *report.Document {
	d := report.New[engine.Fit]()
	d.Command = "simulate"
	d.SetSample(panel.Sample{})
	d.SetBackend(backend)
	if backend.Warning != "" { // which an estimator's own warnings have
		d.Warn(backend.Warning)
	}
	return d
}

// SetSimulation adds the result of the replications.
func SetSimulation(d *report.Document, r *montecarlo.Result) {
	d.Simulation = &report.Simulation{
		Experiment:   r.Experiment,
		Settings:     list.Map(r.Settings, func(s montecarlo.Setting) report.Setting { return report.Setting(s) }),
		Replications: r.Replications,
		Figures:      list.Map(r.Figures, newFigure),
		Failures:     list.Map(r.Failures, func(f montecarlo.Failure) report.Failure { return report.Failure(f) }),
	}
	d.Warn(r.Warnings...)
}

func newFigure(f montecarlo.Figure) report.Figure {
	return report.Figure{
		Case:         f.Case,
		Estimator:    f.Estimator,
		Quantity:     f.Quantity,
		Statistic:    f.Statistic,
		Value:        cell.Finite(f.Value),
		SE:           cell.Finite(f.SE),
		Replications: f.Replications,
	}
}
