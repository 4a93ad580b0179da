package prepare

import (
	"fmt"
	"math"
	"slices"

	"github.com/apm/apm/engine"
	"github.com/apm/apm/panel"
)

// Sizes are the market values that were known before each return.
type Sizes struct {
	series []panel.Series // in the order of the returns'
	before []int          // for each period of the returns, the position in the series of the one before
}

// CheckWeights refuses weights and corrections that do not exist, and size weights with no sizes.
func CheckWeights(weights engine.Weights, sizes *panel.Panel, correction engine.Correction) error {
	switch {
	case weights < engine.EqualWeights || weights > engine.SizeWeights:
		return fmt.Errorf("%w: there are no weights %v", engine.ErrOptions, weights)
	case correction < engine.LeaveOut || correction > engine.Homoskedastic:
		return fmt.Errorf("%w: there is no correction %v", engine.ErrOptions, correction)
	case weights == engine.SizeWeights && sizes.Len() == 0:
		return fmt.Errorf("%w: size weights need the assets' market values", engine.ErrOptions)
	}
	return nil
}

// MatchSizes finds each asset's sizes by its name.
func MatchSizes(returns, sizes *panel.Panel) (*Sizes, error) {
	if sizes.Frequency() != returns.Frequency() {
		return nil, fmt.Errorf("%w: the returns are %v but the sizes are %v",
			panel.ErrFrequency, returns.Frequency(), sizes.Frequency())
	}
	index := make(map[string]int, sizes.Len())
	for i, name := range sizes.Names() {
		index[name] = i
	}
	s := &Sizes{series: make([]panel.Series, returns.Len()), before: returns.Before(sizes)}
	matched := false
	for i, name := range returns.Names() {
		at, found := index[name]
		if !found {
			continue
		}
		s.series[i] = sizes.Series(at)
		matched = true
		if t := slices.IndexFunc(s.series[i].Values, func(x float64) bool { return x < 0 }); t >= 0 {
			period := sizes.Periods()[s.series[i].Start+t]
			return nil, fmt.Errorf("%w: the size of %s in %v is negative, and so cannot be a weight",
				panel.ErrInvalid, name, period)
		}
	}
	if !matched {
		return nil, fmt.Errorf("%w: no asset has a size; they must be named as in the returns, such as %q",
			engine.ErrTooFewObservations, returns.Series(0).Name)
	}
	return s, nil
}

// At returns the size of a series of the returns before position t of their calendar, or zero if it is unknown.
func (s *Sizes) At(series, t int) float64 {
	size := s.series[series].At(s.before[t])
	if math.IsNaN(size) {
		return 0
	}
	return size
}

// WeighBySize multiplies the weights of asset i, which begin with period start, by its sizes. It takes those from
// lag periods earlier, or else from the start of the life, and returns how many weights that turns to zero.
func (m *Market) WeighBySize(weights []float64, sizes *Sizes, i, start, lag int) (unsized int) {
	a := m.Assets[i]
	for t, weight := range weights {
		if weight == 0 {
			continue
		}
		period := max(start+t-lag, a.Start)
		size := sizes.At(a.Series, m.offset+period)
		if size == 0 {
			unsized++
		}
		weights[t] = weight * size
	}
	return unsized
}

// CountUnsized returns how many of the assets' returns have no size in the period before.
func (m *Market) CountUnsized(sizes *Sizes) (count int) {
	for _, a := range m.Assets {
		for _, spell := range a.Spells {
			for t := spell.Start; t < spell.End; t++ {
				if sizes.At(a.Series, m.offset+t) == 0 {
					count++
				}
			}
		}
	}
	return count
}

// UnsizedWarnings has one if there are any such returns.
func UnsizedWarnings(count int) []string {
	if count == 0 {
		return nil
	}
	return []string{Plural(count, "return has", "returns have") + " no weight, for want of an earlier size"}
}
