package simtwopass

import (
	"context"
	"fmt"
	"slices"

	"gonum.org/v1/gonum/mat"

	"github.com/apm/apm/engine"
	"github.com/apm/apm/engine/montecarlo/internal/calibration"
	"github.com/apm/apm/engine/montecarlo/internal/runner"
	"github.com/apm/apm/engine/twopass"
	"github.com/apm/apm/internal/random"
	"github.com/apm/apm/panel"
)

// Bootstrap is montecarlo.BootstrapTwoPass, which documents it.
func Bootstrap(returns, factors *panel.Panel, opts twopass.Options, fits []*twopass.Fit) runner.Experiment {
	opts.Excess = opts.Excess || returns.Excess()
	fill := func(ctx context.Context, t *runner.Trial, fit *twopass.Fit) error {
		if err := checkFit(opts, fit); err != nil {
			return err
		}
		t.Design.SetCorrection(opts.Correction)
		block := chooseBlock(t.Design, opts.Lags)
		periods, err := panel.Align(returns, factors, fit.Model, fit.Sample.From, fit.Sample.To)
		if err != nil {
			return err
		}
		names, rows, err := calibration.FactorRows(factors, periods, fit.Model, fit.RiskFree)
		if err != nil {
			return err
		}

		own := opts
		own.Model = fit.Model
		own.Method = fit.Method
		own.SkipTests = true
		own.Engine = t.Design.Engine
		centres, err := uncorrected(ctx, returns, factors, own, fit)
		if err != nil {
			return err
		}
		own.BiasCorrection = &fit.BiasCorrected
		own.From, own.To = panel.Period{}, panel.Period{}
		s := &sample{opts: own, block: block, periods: periods, returns: returns, names: names, factors: rows}
		return t.Studentise(fit.Method.String(), fit.Coefficients, centres, s.refit)
	}
	return runner.Bootstrap("twopass", returns, factors, fits, fill)
}

func checkFit(opts twopass.Options, fit *twopass.Fit) error {
	changes := func(c panel.Characteristic) bool { return c.ByPeriod != nil }
	if slices.ContainsFunc(opts.Characteristics, changes) {
		return fmt.Errorf("%w: the bootstrap takes only characteristics that do not change over time",
			engine.ErrOptions)
	}
	if fit.Window > 0 {
		return fmt.Errorf("%w: the bootstrap takes no rolling betas, whose windows it would break", engine.ErrOptions)
	}
	if fit.Weights == engine.SizeWeights {
		return fmt.Errorf("%w: the bootstrap takes no size weights", engine.ErrOptions)
	}
	return nil
}

// chooseBlock returns the periods in one, and names any but one period in the settings.
// A saved run that names none drew single periods, and goes on so.
func chooseBlock(d *runner.Design, lags *int) int {
	const setting = "periods in a block"
	if lags == nil || *lags <= 0 {
		return 1
	}
	if d.Resumed != nil && !d.Resumed.State.HasSetting(setting) {
		return 1
	}
	d.SetOnce(setting, *lags+1)
	return *lags + 1
}

// uncorrected returns the truth of the bootstrap's world, in which the sample's betas are the true ones, noise and all.
func uncorrected(
	ctx context.Context, returns, factors *panel.Panel, opts twopass.Options, fit *twopass.Fit,
) ([]float64, error) {
	if !fit.BiasCorrected {
		return runner.Estimates(fit.Coefficients), nil
	}
	if fit.Uncorrected != nil {
		return fit.Uncorrected, nil
	}
	opts.BiasCorrection = new(false)
	opts.From, opts.To = fit.Sample.From, fit.Sample.To
	plain, err := twopass.Estimate(ctx, returns, factors, opts)
	if err != nil {
		return nil, err
	}
	return runner.Estimates(plain.Coefficients), nil
}

// A sample is that of a fit, ready to be drawn from.
type sample struct {
	opts    twopass.Options // for the fit of a draw
	block   int             // the periods that are drawn together
	periods []panel.Period
	returns *panel.Panel
	names   []string   // of the factors and any risk-free rate
	factors *mat.Dense // a row for each of those
}

func (s *sample) refit(r *runner.Replication) ([]engine.Coefficient, error) {
	at := s.drawPeriods(r.Random)
	// Sorting keeps each life in one piece. It also puts repeats side by side,
	// which the lags of GMM and of tradable premia would take for autocorrelation.
	weighsLags := s.block > 1 && s.opts.Method >= twopass.GMM1
	if !weighsLags {
		slices.Sort(at)
	}
	returns, err := s.gather(r, at)
	if err != nil {
		return nil, err
	}
	factors, err := calibration.ResampledPanel(s.periods, s.names, s.factors, at)
	if err != nil {
		return nil, err
	}
	opts := s.opts
	opts.Engine = r.Engine
	again, err := twopass.Estimate(r.Context, returns, factors, opts)
	if err != nil {
		return nil, err
	}
	return again.Coefficients, nil
}

// drawPeriods draws as many as there are, in blocks, which may wrap round from the last period to the first.
func (s *sample) drawPeriods(rng *random.Stream) []int {
	n := len(s.periods)
	at := make([]int, n)
	for i := range at {
		if i%s.block == 0 {
			at[i] = rng.IntN(n)
		} else {
			at[i] = (at[i-1] + 1) % n
		}
	}
	return at
}

// gather returns a panel whose period i has the returns of period at[i]. It lasts until the next draw.
func (s *sample) gather(r *runner.Replication, at []int) (*panel.Panel, error) {
	first, _ := s.returns.Position(s.periods[0])
	ascends := slices.IsSorted(at)
	series := make([]panel.Series, s.returns.Len())
	values := r.Room[:0]
	for i := range series {
		own := s.returns.Series(i)
		start, end := 0, len(at)
		if ascends { // so that the draws from its life are together
			start, _ = slices.BinarySearch(at, own.Start-first)
			end, _ = slices.BinarySearch(at, own.Start-first+len(own.Values))
		}
		from := len(values)
		for _, t := range at[start:end] {
			values = append(values, own.At(first+t))
		}
		series[i] = panel.Series{Name: own.Name, Start: start, Values: values[from:]}
	}
	r.Room = values
	return panel.New(s.periods, series)
}
