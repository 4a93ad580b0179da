package twopass

import (
	"fmt"
	"iter"
	"maps"
	"math"
	"slices"

	"gonum.org/v1/gonum/mat"

	"github.com/apm/apm/engine"
	"github.com/apm/apm/engine/internal/prepare"
	"github.com/apm/apm/engine/internal/work"
	"github.com/apm/apm/internal/list"
	"github.com/apm/apm/panel"
)

// characteristics are matched to the assets by name.
type characteristics struct {
	fixed  []panel.Characteristic
	moving []history
}

// A history is a characteristic that changes over time.
type history struct {
	name   string
	series map[string]panel.Series
	// before has, for each period of the sample,
	// the position of the one before it on the characteristic's calendar, or -1.
	before []int
}

func (s *sample) newHistory(c panel.Characteristic) (history, error) {
	if f := c.ByPeriod.Frequency(); f != s.Returns.Frequency() {
		return history{}, fmt.Errorf("%w: the returns are %v but the characteristic %s is %v",
			panel.ErrFrequency, s.Returns.Frequency(), c.Name, f)
	}
	h := history{name: c.Name, series: make(map[string]panel.Series, c.ByPeriod.Len())}
	for i := range c.ByPeriod.Len() {
		series := c.ByPeriod.Series(i)
		h.series[series.Name] = series
	}
	calendar := s.Returns.Periods()
	for _, period := range s.Periods {
		before := period.Add(-1)
		if at, _ := s.Returns.Position(period); at > 0 {
			before = calendar[at-1]
		}
		at, found := c.ByPeriod.Position(before)
		if !found {
			at = -1
		}
		h.before = append(h.before, at)
	}
	return h, nil
}

// matchCharacteristics sorts them into fixed and moving ones, and leaves out the assets that never have them all.
func (s *sample) matchCharacteristics() error {
	if len(s.Characteristics) == 0 {
		return nil
	}
	for _, c := range s.Characteristics {
		if err := s.addCharacteristic(c); err != nil {
			return err
		}
	}
	return s.keepPriced()
}

func (s *sample) addCharacteristic(c panel.Characteristic) error {
	fixed := c.ByAsset != nil
	moving := c.ByPeriod.Len() > 0
	if c.Name == "" || fixed == moving {
		return fmt.Errorf("%w: the characteristic %q needs a name, and values either by asset or by period",
			engine.ErrOptions, c.Name)
	}
	if fixed {
		s.fixed = append(s.fixed, c)
		return nil
	}
	h, err := s.newHistory(c)
	if err != nil {
		return err
	}
	s.moving = append(s.moving, h)
	return nil
}

// keepPriced keeps the assets that have every characteristic in some period, and counts the returns that do not.
func (s *sample) keepPriced() error {
	var kept []prepare.Asset
	lacking := "" // the first asset with such a return
	balanced := true
	for i, a := range s.Assets {
		count := 0
		for _, spell := range s.pricedSpells(i) {
			count += spell.End - spell.Start
		}
		s.use.NoCharacteristic += a.Count - count
		if count < a.Count && lacking == "" {
			lacking = s.Name(i)
		}
		if count > 0 {
			kept = append(kept, a)
			balanced = balanced && a.Count == len(s.Periods)
		}
	}
	switch {
	case len(kept) == 0 && lacking != "":
		return fmt.Errorf("%w: no return has all the characteristics; "+
			"their assets must be named as in the returns, such as %q, "+
			"and dated ones must cover the periods before the returns", engine.ErrTooFewObservations, lacking)
	case lacking != "":
		count := prepare.Plural(s.use.NoCharacteristic, "return is", "returns are")
		s.warnings = append(s.warnings, fmt.Sprintf(
			"%s left out of the cross-section for want of a characteristic, starting with %s", count, lacking))
	}
	s.Assets = kept
	s.Balanced = balanced
	return nil
}

// pricedSpells returns the stretches in which asset i has a return and every characteristic.
func (s *sample) pricedSpells(i int) []prepare.Spell {
	spells := s.Assets[i].Spells
	for _, c := range s.fixed {
		if x, found := c.ByAsset[s.Name(i)]; !found || math.IsNaN(x) {
			return nil
		}
	}
	for _, h := range s.moving {
		spells = h.known(s.Name(i), spells)
	}
	return spells
}

// known returns the parts of an asset's spells for which it has a value.
func (h history) known(asset string, spells []prepare.Spell) (parts []prepare.Spell) {
	series := h.series[asset]
	for _, spell := range spells {
		start := spell.Start
		for t := spell.Start; t <= spell.End; t++ {
			if t < spell.End && !math.IsNaN(series.At(h.before[t])) {
				continue
			}
			if t > start {
				parts = append(parts, prepare.Spell{Start: start, End: t})
			}
			start = t + 1
		}
	}
	return parts
}

// movingValues returns the characteristics that change, over asset i's life and zero outside the spells.
func (s *sample) movingValues(w *work.Scratch, i int, spells []prepare.Spell) *mat.Dense {
	a := s.Assets[i]
	values := w.ZeroMatrix(len(s.moving), a.End-a.Start)
	for j, h := range s.moving {
		series := h.series[s.Name(i)]
		row := values.RawRowView(j)
		for _, spell := range spells {
			for t := spell.Start; t < spell.End; t++ {
				row[t-a.Start] = series.At(h.before[t])
			}
		}
	}
	return values
}

// characteristicNames are in the order of the regressors: the fixed ones first.
func (s *sample) characteristicNames() (names []string) {
	for _, c := range s.fixed {
		names = append(names, c.Name)
	}
	for _, h := range s.moving {
		names = append(names, h.name)
	}
	return slices.Clip(names)
}

// checkVariation names a characteristic that is the same for all assets, as a state of the economy is.
func checkVariation(opts Options) error {
	for _, c := range opts.Characteristics {
		if opts.NoZeroBeta || c.ByPeriod.Len() < 2 {
			continue
		}
		series := list.Map(work.Count(c.ByPeriod.Len()), c.ByPeriod.Series)
		if !varies(slices.Values(series), func(int) bool { return true }) {
			return fmt.Errorf("%w: in every period all the assets have the same %s, so it is collinear with "+
				"the constant: remove it from the regressors", engine.ErrNotIdentified, c.Name)
		}
	}
	return nil
}

// varies reports whether the assets differ in any period that counts.
func varies(series iter.Seq[panel.Series], counts func(at int) bool) bool {
	seen := map[int]float64{} // by period
	for s := range series {
		for t, x := range s.Values {
			if math.IsNaN(x) || !counts(s.Start+t) {
				continue
			}
			if other, has := seen[s.Start+t]; has && x != other {
				return true
			}
			seen[s.Start+t] = x
		}
	}
	return false
}

// sameIn names a characteristic in which the assets do not differ before any of some periods, if there is one.
func (s *sample) sameIn(periods []panel.Period) string {
	for _, h := range s.moving {
		counts := map[int]bool{}
		for _, period := range periods {
			counts[h.before[slices.Index(s.Periods, period)]] = true
		}
		if !varies(maps.Values(h.series), func(at int) bool { return counts[at] }) {
			return h.name
		}
	}
	return ""
}
