package term

import (
	"cmp"
	"fmt"
	"math"
	"slices"
	"strings"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"
	"gonum.org/v1/gonum/stat"

	"github.com/apm/apm/blas"
	"github.com/apm/apm/engine"
	"github.com/apm/apm/engine/internal/prepare"
	"github.com/apm/apm/engine/internal/work"
	"github.com/apm/apm/internal/maturity"
	"github.com/apm/apm/panel"
)

// A sample is the yields of a fit, pooled: by period, and in each by maturity.
type sample struct {
	Options
	Description
	Setting
	run      *prepare.Run
	periods  []panel.Period
	k        int        // latent factors
	observed *mat.Dense // a row for each period, or nil
	warnings []string

	yields []float64
	at     []int // in Setting.Maturities
	series []int // in the panel
	starts []int // of each period, and then the end
	// gain and carry, if set, whiten a period's errors: each becomes gain times itself, less carry times the one before.
	gain, carry []float64
	// correlation is that of errors a month apart in maturity, and spreadError the variance that its estimation adds to log σ.
	correlation, spreadError float64
}

func newSample(yields *panel.Panel, opts Options) (s *sample, err error) {
	if err := opts.check(); err != nil {
		return nil, err
	}
	if yields.Len() == 0 {
		return nil, fmt.Errorf("%w: there are no yields", panel.ErrInvalid)
	}
	s = &sample{Options: opts}
	if s.Model == nil {
		s.Model = Gaussian{}
	}
	if s.run, err = prepare.NewRun(opts.Engine, stages); err != nil {
		return nil, err
	}
	months, err := s.readMaturities(yields)
	if err == nil {
		err = s.align(yields)
	}
	if err != nil {
		return nil, err
	}
	s.pool(yields, months)
	if err := s.checkUnits(); err != nil {
		return nil, err
	}
	return s, cmp.Or(s.describe(), s.checkCounts())
}

func (s *sample) readMaturities(yields *panel.Panel) ([]float64, error) {
	months, warnings, err := maturity.Read(yields.Names(), maturity.Choose(s.Years, s.Months))
	if err != nil {
		return nil, fmt.Errorf("%w: %w", panel.ErrInvalid, err)
	}
	s.warnings = append(s.warnings, warnings...)
	return months, nil
}

func (s *sample) align(yields *panel.Panel) (err error) {
	var request prepare.Request
	if len(s.Options.Observed) > 0 {
		request.Models = [][]string{s.Options.Observed}
	}
	data, err := prepare.NewSample(yields, s.Options.Factors, request, s.From, s.To)
	if err != nil {
		return err
	}
	s.Setting.Observed = append([]string{}, slices.Concat(data.Models...)...)
	s.periods = data.Periods
	s.warnings = slices.Concat(s.run.Warnings(), s.warnings, data.Warnings)
	if s.Step = 1 / float64(yields.Frequency().PerYear()); yields.Frequency().PerYear() > 12 {
		counts := yields.Counts()
		s.periods = slices.DeleteFunc(s.periods, func(day panel.Period) bool { at, _ := yields.Position(day); return counts[at] == 0 }) // holidays
		if n := len(s.periods); n > 1 {
			days := s.periods[n-1].First(panel.Daily).Sub(s.periods[0].First(panel.Daily))
			if days > 2*n { // weeks, however they are dated
				s.Step = float64(days) / float64(n-1) / 365.25
			}
		}
	}
	if len(s.periods) == 0 {
		return fmt.Errorf("%w: no day of the sample has a yield", engine.ErrTooFewObservations)
	}
	if len(s.Setting.Observed) == 0 {
		return nil
	}
	data.Periods = s.periods
	s.observed, err = data.Values(s.Setting.Observed)
	if err != nil {
		return err
	}
	_, err = prepare.CheckCollinear(s.run, s.observed, s.Setting.Observed, s.periods)
	return err
}

// pool lays the yields out. The model also gets the maturities of the term premia, and one period, whose yield is the short rate.
func (s *sample) pool(yields *panel.Panel, months []float64) {
	if s.Horizons = slices.Clone(s.Horizons); s.Horizons == nil {
		s.Horizons = slices.DeleteFunc([]float64{12, 24, 60, 120}, func(h float64) bool { return h > slices.Max(months) })
	}
	s.Maturities = []float64{s.Step}
	for _, m := range slices.Concat(months, s.Horizons) {
		s.Maturities = append(s.Maturities, m/12)
	}
	slices.Sort(s.Maturities)
	s.Maturities = slices.Compact(s.Maturities)
	order, places, all := work.Count(len(months)), make([]int, len(months)), make([]panel.Series, len(months))
	slices.SortStableFunc(order, func(a, b int) int { return cmp.Compare(months[a], months[b]) })
	for i, m := range months {
		places[i], all[i] = s.place(m/12), yields.Series(i)
	}
	size := yields.Describe(s.periods[0], s.periods[len(s.periods)-1]).Observations
	s.yields, s.at, s.series, s.starts = make([]float64, 0, size), make([]int, 0, size), make([]int, 0, size), []int{0}
	for _, period := range s.periods {
		at, _ := yields.Position(period)
		for _, i := range order {
			if y := all[i].At(at); !math.IsNaN(y) {
				s.yields, s.at, s.series = append(s.yields, y), append(s.at, places[i]), append(s.series, i)
			}
		}
		s.starts = append(s.starts, len(s.yields))
	}
	s.Mean = stat.Mean(s.yields, nil)
}

func (s *sample) place(years float64) int {
	at, _ := slices.BinarySearch(s.Maturities, years)
	return at
}

func (s *sample) checkUnits() error {
	switch size := floats.Norm(s.yields, 1) / float64(len(s.yields)); {
	case size > 1:
		return fmt.Errorf("%w: the yields average %.3g, which is %.0f%% a year: they look like percent read as decimals", panel.ErrInvalid, size, 100*size)
	case size > 0.3:
		s.warnings = append(s.warnings, fmt.Sprintf("the yields average %.0f%% a year: check that they are not percent read as decimals", 100*size))
	}
	return nil
}

func (s *sample) describe() (err error) {
	if s.Description, err = s.Model.Describe(s.Setting); err != nil {
		return err
	}
	if s.Start != nil {
		s.Starts = [][]float64{s.Start}
	}
	if err := s.settle(); err != nil {
		return err
	}
	s.k = len(s.Description.Factors)
	names := s.stateNames()
	switch other := s.Nonlinear; {
	case len(slices.Compact(slices.Sorted(slices.Values(append(names, "const"))))) <= len(names):
		return fmt.Errorf("%w: the factors %s need different names, and none may be const", engine.ErrOptions, strings.Join(names, ", "))
	case s.Dynamics == GMM && (other == nil || other.Moments == nil || other.Conditions < len(other.Scales)),
		s.Dynamics == SMM && (other == nil || other.Simulate == nil):
		return fmt.Errorf("%w: the model %s, with these factors, has no nonlinear dynamics for %v", engine.ErrOptions, s.Name, s.Dynamics)
	case s.Kalman && (!s.Linear || s.Dynamics != Autoregression):
		return fmt.Errorf("%w: the Kalman filter needs yields that are linear in the factors, and a VAR", engine.ErrOptions)
	}
	return nil
}

// stateNames are the latent factors and then the observed ones.
func (s *sample) stateNames() []string {
	return slices.Concat(s.Description.Factors, s.Setting.Observed)
}

func (s *sample) checkCounts() error {
	var thin []panel.Period
	for t, period := range s.periods {
		if s.count(t) < s.k {
			thin = append(thin, period)
		}
	}
	states := len(s.stateNames())
	switch needed := max(3*states+6, blas.Packed(states, 0)+states+2); {
	case len(thin) > 0:
		return fmt.Errorf("%w: %s fewer bonds than the model's %d factors: %s; narrow the sample, or use fewer factors",
			engine.ErrTooFewObservations, prepare.Plural(len(thin), "period has", "periods have"), s.k, prepare.Stretches(thin, s.periods))
	case len(s.periods) < needed:
		return fmt.Errorf("%w: the dynamics of %d factors need %d periods, and the sample has %d", engine.ErrTooFewObservations, states, needed, len(s.periods))
	case s.freedom() <= len(s.Parameters):
		return fmt.Errorf("%w: the %d factors of each period leave too few yields to estimate the curve; it needs more bonds than factors", engine.ErrTooFewObservations, s.k)
	case s.Lags != nil && *s.Lags >= len(s.periods):
		return fmt.Errorf("%w: there are %d lags, and only %d periods", engine.ErrOptions, *s.Lags, len(s.periods))
	}
	return nil
}

func (s *sample) count(t int) int { return s.starts[t+1] - s.starts[t] }

// freedom is the number of yields less that of the factors fitted to them.
func (s *sample) freedom() int { return len(s.yields) - s.k*len(s.periods) }

// thinned returns the sample with at most so many yields in a period, evenly spread.
func (s *sample) thinned(most int) *sample {
	c := *s
	c.yields, c.at, c.series, c.starts = nil, nil, nil, []int{0}
	for t := range s.periods {
		n := min(most, s.count(t))
		for j := range n {
			i := s.starts[t] + j*(s.count(t)-1)/max(n-1, 1)
			c.yields, c.at = append(c.yields, s.yields[i]), append(c.at, s.at[i])
		}
		c.starts = append(c.starts, len(c.yields))
	}
	return &c
}

// whiten applies the weights of equation 10 to a value for each yield of period t.
func (s *sample) whiten(row []float64, t int) {
	if s.gain == nil {
		return
	}
	gain, carry, before := s.gain[s.starts[t]:], s.carry[s.starts[t]:], 0.0
	for j, x := range row {
		row[j], before = gain[j]*x-carry[j]*before, x
	}
}
