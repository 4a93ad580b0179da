package prepare

import (
	"slices"

	"github.com/apm/apm/panel"
)

// MostSuspects is how many returns count as a few.
const MostSuspects = 5

// Suspects are the few largest returns beyond ±100%, whose effect on an estimate is worth measuring.
type Suspects struct {
	Returns []panel.Observation
	// Owners are the positions of the assets that have them.
	Owners []int
	// cleaned are those assets without them.
	cleaned []Asset
}

// LargeReturns returns those beyond ±100% in some periods, largest first.
func LargeReturns(returns *panel.Panel, periods []panel.Period) []panel.Observation {
	return returns.Extremes(periods[0], periods[len(periods)-1], -1, 1)
}

// FindSuspects looks among the selected assets.
func (m *Market) FindSuspects() Suspects {
	var s Suspects
	for _, o := range LargeReturns(m.Returns, m.Periods) {
		named := func(a Asset) bool { return m.Returns.Series(a.Series).Name == o.Name }
		if i := slices.IndexFunc(m.Assets, named); i >= 0 {
			at, _ := m.Returns.Position(o.Period)
			s.add(o, i, m.Assets[i], at-m.offset)
		}
		if len(s.Returns) == MostSuspects {
			break
		}
	}
	return s
}

// add takes a return of asset a, unless it is the last that the asset has.
func (s *Suspects) add(o panel.Observation, owner int, a Asset, period int) {
	c := slices.Index(s.Owners, owner)
	if c < 0 {
		c = len(s.Owners)
		s.Owners = append(s.Owners, owner)
		s.cleaned = append(s.cleaned, a)
	}
	if s.cleaned[c].Count > 1 {
		s.Returns = append(s.Returns, o)
		s.cleaned[c] = s.cleaned[c].without(period)
	}
}

// without returns the asset with a gap at period t, in which it must have a return. Its life stays as long.
func (a Asset) without(t int) Asset {
	var spells []Spell
	for _, s := range a.Spells {
		before := Spell{s.Start, min(s.End, t)}
		after := Spell{max(s.Start, t+1), s.End}
		for _, part := range []Spell{before, after} {
			if part.Start < part.End {
				spells = append(spells, part)
			}
		}
	}
	a.Spells = spells
	a.Count--
	return a
}

// Without runs do while the market lacks the suspects. Nothing else may use the market meanwhile.
func (m *Market) Without(s Suspects, do func()) {
	swap := func() {
		for c, i := range s.Owners {
			m.Assets[i], s.cleaned[c] = s.cleaned[c], m.Assets[i]
		}
	}
	swap()
	defer swap()
	do()
}
