package montecarlo

import (
	"context"

	"github.com/apm/apm/engine/montecarlo/internal/runner"
	"github.com/apm/apm/engine/montecarlo/internal/simterm"
	"github.com/apm/apm/engine/term"
	"github.com/apm/apm/panel"
)

// Term is the experiment of Andreasen and Christensen (2014), section 7: monthly yields,
// whose maturities are drawn afresh each month from 1 to 120.
type Term struct {
	// Model is [term.Gaussian] if nil. Any but the paper's three needs Yields.
	Model term.Model
	// Bonds and Periods give a case for each pair; the defaults are 25 and 480.
	Bonds, Periods []int
	// Noise is the errors' standard deviation; zero means 10 basis points.
	Noise float64
	// Correlation is theirs a month apart in maturity.
	Correlation float64
	// Estimator has the options of the fits, apart from the model, the sample and the engine.
	Estimator term.Options

	// Yields, if set, are monthly ones whose fit is the truth. Estimator's Years, Months, From and To apply to them.
	Yields *panel.Panel
}

func (e Term) design(ctx context.Context, d *runner.Design) error {
	return simterm.Experiment(e).Design(ctx, d)
}
