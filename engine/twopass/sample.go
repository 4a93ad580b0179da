package twopass

import (
	"cmp"
	"fmt"
	"slices"

	"github.com/apm/apm/engine"
	"github.com/apm/apm/engine/internal/prepare"
	"github.com/apm/apm/engine/internal/work"
	"github.com/apm/apm/panel"
)

// A sample is the returns and characteristics that all models share, with the options settled.
type sample struct {
	Options
	prepare.Market
	characteristics
	run      *prepare.Run
	models   [][]string
	correct  bool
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
	if s.sizes, err = prepare.MatchSizes(s.Returns, s.Sizes); err != nil {
		return err
	}
	s.use.NoSize = s.CountUnsized(s.sizes)
	s.warnings = append(s.warnings, prepare.UnsizedWarnings(s.use.NoSize)...)
	return nil
}

func (s *sample) selectAssets() error {
	factors := len(slices.MaxFunc(s.models, func(a, b []string) int { return len(a) - len(b) }))
	n, least := len(s.Periods), factors+2
	s.MinObs = cmp.Or(s.MinObs, min(max(min(DefaultMinObs, n/2), 2*least), n))
	switch {
	case n < least:
		return fmt.Errorf("%w: the sample has %s, and the model needs %d", engine.ErrTooFewObservations, prepare.Plural(n, "period", "periods"), least)
	case s.MinObs < least || s.MinObs > n:
		return fmt.Errorf("%w: the least number of returns is %d, and must be from %d to the %d periods of the sample", engine.ErrOptions, s.MinObs, least, n)
	}
	s.Select(s.MinObs)
	s.use = Use{MinObs: s.MinObs, ShortLives: s.Described.Assets - len(s.Assets)}
	if err := s.matchCharacteristics(); err != nil {
		return err
	}
	if short := s.use.ShortLives; s.Balanced && short > 0 && len(s.Assets) > 0 {
		s.warnings = append(s.warnings, fmt.Sprintf("%s left out for having fewer than %d returns", prepare.Plural(short, "asset is", "assets are"), s.MinObs))
	}
	s.use.Balanced, s.correct = s.Balanced, *cmp.Or(s.BiasCorrection, new(!s.Balanced))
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

// work bounds the tasks of one model, for reports of progress.
func (s *sample) work(methods []Method) int {
	tasks := s.Tasks() * int(work.Indicator(s.Balanced)+work.Indicator(s.byPeriod(OLS)))
	if !s.byPeriod(OLS) {
		return tasks
	}
	each := 2*s.sumTasks() + 1
	if s.pools() {
		each += s.Tasks()
	}
	return tasks + each*int(1+work.Indicator(slices.Contains(methods, WLS)))
}

// completeStretch returns the longest run of periods in which every asset has a return.
func (s *sample) completeStretch() []panel.Period {
	steps := make([]int, len(s.Periods)+1)
	for _, a := range s.Assets {
		for _, spell := range a.Spells {
			steps[spell.Start]++
			steps[spell.End]--
		}
	}
	var longest []panel.Period
	for t, start, present := 0, 0, 0; t < len(s.Periods); t++ {
		if present += steps[t]; present < len(s.Assets) {
			start = t + 1
		} else if t+1-start > len(longest) {
			longest = s.Periods[start : t+1]
		}
	}
	return longest
}
