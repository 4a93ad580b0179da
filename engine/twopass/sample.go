package twopass

import (
	"fmt"
	"slices"

	"github.com/apm/apm/engine"
	"github.com/apm/apm/engine/internal/prepare"
	"github.com/apm/apm/panel"
)

// A sample is the returns and characteristics that all models share, with the options settled.
type sample struct {
	Options
	prepare.Market
	characteristics
	run      *prepare.Run
	models   [][]string
	correct  bool           // for noisy betas
	sizes    *prepare.Sizes // nil without size weights
	suspects prepare.Suspects
	use      Use
	warnings []string
}

func newSample(returns, factors *panel.Panel, models [][]string, opts Options) (*sample, error) {
	if returns.Len() == 0 || factors.Len() == 0 {
		return nil, fmt.Errorf("%w: returns and factors are both needed", panel.ErrInvalid)
	}
	opts.Excess = opts.Excess || returns.Excess()
	run, err := prepare.NewRun(opts.Engine, 0)
	if err != nil {
		return nil, err
	}
	request := prepare.Request{Models: models, RiskFree: opts.RiskFree, Rate: prepare.RateToSubtract(opts.Excess)}
	data, err := prepare.NewSample(returns, factors, request, opts.From, opts.To)
	if err != nil {
		return nil, err
	}
	opts.RiskFree = data.UsedRate
	opts.NonTraded, err = prepare.Names(factors, opts.NonTraded)
	if err != nil {
		return nil, err
	}
	market, warnings, err := data.Market()
	if err != nil {
		return nil, err
	}
	s := &sample{Options: opts, Market: market, run: run, models: data.Models}
	s.warnings = slices.Concat(run.Warnings(), data.Warnings, warnings)
	if s.Lags != nil && *s.Lags >= len(s.Periods) {
		return nil, fmt.Errorf("%w: there are %d lags, and only %d periods", engine.ErrOptions, *s.Lags, len(s.Periods))
	}
	if err := s.selectAssets(); err != nil {
		return nil, err
	}
	if !s.SkipTests {
		s.suspects = s.FindSuspects()
		s.warnings = append(s.warnings, data.CheckMatch(slices.Concat(s.models...), s.RiskFree)...)
	}
	return s, s.matchSizes()
}

func (s *sample) matchSizes() (err error) {
	if s.Weights != engine.SizeWeights {
		return nil
	}
	s.sizes, err = prepare.MatchSizes(s.Returns, s.Sizes)
	if err != nil {
		return err
	}
	s.use.NoSize = s.CountUnsized(s.sizes)
	s.warnings = append(s.warnings, prepare.UnsizedWarnings(s.use.NoSize)...)
	return nil
}

// selectAssets keeps those with enough returns and with characteristics, which settles whether the panel is balanced.
func (s *sample) selectAssets() error {
	if err := s.settleMinObs(); err != nil {
		return err
	}
	s.Select(s.MinObs)
	s.use = Use{MinObs: s.MinObs, ShortLives: s.Described.Assets - len(s.Assets)}
	if err := s.matchCharacteristics(); err != nil {
		return err
	}
	if s.Balanced && s.use.ShortLives > 0 && len(s.Assets) > 0 {
		short := prepare.Plural(s.use.ShortLives, "asset is", "assets are")
		s.warnings = append(s.warnings, fmt.Sprintf("%s left out for having fewer than %d returns", short, s.MinObs))
	}
	s.use.Balanced = s.Balanced
	s.correct = !s.Balanced
	if s.BiasCorrection != nil {
		s.correct = *s.BiasCorrection
	}
	return nil
}

// settleMinObs gives MinObs its default, and checks it.
func (s *sample) settleMinObs() error {
	largest := slices.MaxFunc(s.models, func(a, b []string) int { return len(a) - len(b) })
	least := len(largest) + 2 // for the betas, a constant and a residual variance
	n := len(s.Periods)
	if n < least {
		return fmt.Errorf("%w: the sample has %s, and the model needs %d",
			engine.ErrTooFewObservations, prepare.Plural(n, "period", "periods"), least)
	}
	if s.MinObs == 0 {
		usual := min(DefaultMinObs, n/2)
		s.MinObs = min(max(usual, 2*least), n)
	}
	if s.MinObs < least || s.MinObs > n {
		return fmt.Errorf("%w: the least number of returns is %d, and must be from %d to the %d periods of the sample",
			engine.ErrOptions, s.MinObs, least, n)
	}
	return nil
}

// byPeriod reports whether a method runs as for single stocks, and not by the paper's formulas.
func (s *sample) byPeriod(method Method) bool {
	return !method.needsCovariance() && (!s.Balanced || s.correct || len(s.moving) > 0 || s.pools())
}

// pools reports whether OLS and WLS solve the sum of the periods' equations, and not each period's.
func (s *sample) pools() bool {
	return s.correct && s.Correction == engine.LeaveOut || s.Weights != engine.EqualWeights
}

// countTasks bounds the tasks of one model, for reports of progress.
func (s *sample) countTasks(methods []Method) int {
	tasks := 0
	if s.Balanced { // the paper's first pass
		tasks += s.Tasks()
	}
	if !s.byPeriod(OLS) {
		return tasks
	}
	tasks += s.Tasks() // the first pass of single stocks

	perMethod := 2*s.sumTasks() + 1 // two passes that sum by period, and a job beside one
	if s.pools() {
		perMethod += s.Tasks()
	}
	tasks += perMethod // OLS also runs for its R²
	if slices.Contains(methods, WLS) {
		tasks += perMethod
	}
	return tasks
}
