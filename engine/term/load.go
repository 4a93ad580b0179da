package term

import (
	"cmp"
	"fmt"
	"math"
	"slices"
	"strings"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/stat"

	"github.com/apm/apm/blas"
	"github.com/apm/apm/engine"
	"github.com/apm/apm/engine/internal/prepare"
	"github.com/apm/apm/engine/internal/work"
	"github.com/apm/apm/internal/list"
	"github.com/apm/apm/internal/maturity"
	"github.com/apm/apm/panel"
)

// newSample checks the options, the yields and the model, and lays the yields out.
func newSample(yields *panel.Panel, opts Options) (*sample, error) {
	if err := opts.check(); err != nil {
		return nil, err
	}
	if yields.Len() == 0 {
		return nil, fmt.Errorf("%w: there are no yields", panel.ErrInvalid)
	}
	if opts.Model == nil {
		opts.Model = Gaussian{}
	}
	run, err := prepare.NewRun(opts.Engine, stages)
	if err != nil {
		return nil, err
	}
	months, warnings, err := maturity.Read(yields.Names(), maturity.Choose(opts.Years, opts.Months))
	if err != nil {
		return nil, fmt.Errorf("%w: %w", panel.ErrInvalid, err)
	}

	s := &sample{opts: opts, run: run, warnings: slices.Concat(run.Warnings(), warnings)}
	if err := s.align(yields); err != nil {
		return nil, err
	}
	s.chooseMaturities(months)
	s.pool(yields, months)
	if err := s.checkUnits(); err != nil {
		return nil, err
	}
	if err := s.describe(); err != nil {
		return nil, err
	}
	if err := s.checkCounts(); err != nil {
		return nil, err
	}
	return s, nil
}

// align finds the periods and their length, and the observed factors in them.
func (s *sample) align(yields *panel.Panel) error {
	var request prepare.Request
	if len(s.opts.Observed) > 0 {
		request.Models = [][]string{s.opts.Observed}
	}
	data, err := prepare.NewSample(yields, s.opts.Factors, request, s.opts.From, s.opts.To)
	if err != nil {
		return err
	}
	s.warnings = append(s.warnings, data.Warnings...)
	s.setting.Observed = append([]string{}, slices.Concat(data.Models...)...)
	s.periods, s.setting.Step = tradingPeriods(yields, data.Periods)
	s.skipEmptyPeriods(yields)
	if len(s.periods) == 0 {
		return fmt.Errorf("%w: no day of the sample has a yield", engine.ErrTooFewObservations)
	}
	if len(s.setting.Observed) == 0 {
		return nil
	}
	data.Periods = s.periods
	s.observed, err = data.Values(s.setting.Observed)
	if err != nil {
		return err
	}
	_, err = prepare.CheckCollinear(s.run, s.observed, s.setting.Observed, s.periods)
	return err
}

// tradingPeriods deletes the holidays from days or weeks. It also returns the length of a period in years.
func tradingPeriods(yields *panel.Panel, periods []panel.Period) (kept []panel.Period, step float64) {
	const daysInYear = 365.25
	perYear := yields.Frequency().PerYear()
	step = 1 / float64(perYear)
	if perYear <= 12 {
		return periods, step
	}
	counts := yields.Counts()
	kept = slices.DeleteFunc(periods, func(day panel.Period) bool {
		at, _ := yields.Position(day)
		return counts[at] == 0
	})
	if n := len(kept); n > 1 {
		days := kept[n-1].First(panel.Daily).Sub(kept[0].First(panel.Daily))
		if days > 2*n { // weeks, however they are dated
			step = float64(days) / float64(n-1) / daysInYear
		}
	}
	return kept, step
}

// skipEmptyPeriods passes over a month or longer period with no yields, as over a holiday, if such periods are rare
// and apart. Each makes one step of the dynamics twice as long as it is taken to be.
func (s *sample) skipEmptyPeriods(yields *panel.Panel) {
	const rarity = 50 // periods for each
	counts := yields.Counts()
	isEmpty := func(period panel.Period) bool {
		at, _ := yields.Position(period)
		return counts[at] == 0
	}
	empty := list.Keep(s.periods, isEmpty)
	if len(empty) == 0 || len(empty) > len(s.periods)/rarity {
		return
	}
	for i, period := range empty[1:] {
		if period.Sub(empty[i]) == 1 {
			return
		}
	}
	s.warn(fmt.Sprintf("there are no yields in %s, so the dynamics take the periods on either side for neighbours",
		prepare.Stretches(empty, s.periods)))
	s.periods = slices.DeleteFunc(s.periods, isEmpty)
}

// chooseMaturities gives the model those of the yields and of the term premia, and one period,
// whose yield is the short rate.
func (s *sample) chooseMaturities(months []float64) {
	if s.opts.Horizons == nil {
		longest := slices.Max(months)
		s.opts.Horizons = slices.DeleteFunc([]float64{12, 24, 60, 120}, func(h float64) bool { return h > longest })
	} else {
		s.opts.Horizons = slices.Clone(s.opts.Horizons)
	}
	years := []float64{s.setting.Step}
	for _, m := range slices.Concat(months, s.opts.Horizons) {
		years = append(years, m/12)
	}
	slices.Sort(years)
	s.setting.Maturities = slices.Compact(years)
}

// pool lays the yields out.
func (s *sample) pool(yields *panel.Panel, months []float64) {
	byMaturity := work.Count(len(months))
	slices.SortStableFunc(byMaturity, func(a, b int) int { return cmp.Compare(months[a], months[b]) })
	places := make([]int, len(months))
	series := make([]panel.Series, len(months))
	for i, m := range months {
		places[i] = s.place(m / 12)
		series[i] = yields.Series(i)
	}

	size := yields.Describe(s.periods[0], s.periods[len(s.periods)-1]).Observations
	s.yields = make([]float64, 0, size)
	s.at = make([]int, 0, size)
	s.series = make([]int, 0, size)
	s.starts = []int{0}
	for _, period := range s.periods {
		position, _ := yields.Position(period)
		for _, i := range byMaturity {
			if y := series[i].At(position); !math.IsNaN(y) {
				s.yields = append(s.yields, y)
				s.at = append(s.at, places[i])
				s.series = append(s.series, i)
			}
		}
		s.starts = append(s.starts, len(s.yields))
	}
	s.setting.Mean = stat.Mean(s.yields, nil)
}

func (s *sample) checkUnits() error {
	const doubtful, impossible = 0.3, 1 // mean yields
	size := floats.Norm(s.yields, 1) / float64(len(s.yields))
	if size > impossible {
		return fmt.Errorf("%w: the yields average %.3g, which is %.0f%% a year: "+
			"they look like percent read as decimals", panel.ErrInvalid, size, 100*size)
	}
	if size > doubtful {
		s.warn(fmt.Sprintf("the yields average %.0f%% a year: "+
			"check that they are not percent read as decimals", 100*size))
	}
	return nil
}

// describe asks the model for its description, and checks that the options suit it.
func (s *sample) describe() error {
	description, err := s.opts.Model.Describe(s.setting)
	if err != nil {
		return err
	}
	if s.opts.Start != nil {
		description.Starts = [][]float64{s.opts.Start}
	}
	if err := description.settle(); err != nil {
		return err
	}
	s.description = description
	s.latent = len(description.Factors)

	names := s.stateNames()
	switch {
	case slices.Contains(names, "const") || repeats(names):
		return fmt.Errorf("%w: the factors %s need different names, and none may be const",
			engine.ErrOptions, strings.Join(names, ", "))
	case !description.supports(s.opts.Dynamics):
		return fmt.Errorf("%w: the model %s, with these factors, has no nonlinear dynamics for %v",
			engine.ErrOptions, description.Name, s.opts.Dynamics)
	case s.opts.Kalman && (!description.Linear || s.opts.Dynamics != Autoregression):
		return fmt.Errorf("%w: the Kalman filter needs yields that are linear in the factors, and a VAR",
			engine.ErrOptions)
	}
	return nil
}

// repeats reports whether a name is there twice.
func repeats(names []string) bool {
	sorted := slices.Sorted(slices.Values(names))
	return len(slices.Compact(sorted)) < len(names)
}

func (s *sample) checkCounts() error {
	var thin []panel.Period
	for t, period := range s.periods {
		if s.count(t) < s.latent {
			thin = append(thin, period)
		}
	}
	states := len(s.stateNames())
	needed := max(3*states+6, blas.Packed(states, 0)+states+2)
	switch {
	case len(thin) > 0:
		subject := prepare.Plural(len(thin), "period has", "periods have")
		return fmt.Errorf("%w: %s fewer bonds than the model's %d factors: %s; narrow the sample, or use fewer factors",
			engine.ErrTooFewObservations, subject, s.latent, prepare.Stretches(thin, s.periods))
	case len(s.periods) < needed:
		return fmt.Errorf("%w: the dynamics of %d factors need %d periods, and the sample has %d",
			engine.ErrTooFewObservations, states, needed, len(s.periods))
	case s.freedom() <= len(s.description.Parameters):
		return fmt.Errorf("%w: the %d factors of each period leave too few yields to estimate the curve; "+
			"it needs more bonds than factors", engine.ErrTooFewObservations, s.latent)
	case s.opts.Lags != nil && *s.opts.Lags >= len(s.periods):
		return fmt.Errorf("%w: there are %d lags, and only %d periods", engine.ErrOptions, *s.opts.Lags, len(s.periods))
	}
	return nil
}
