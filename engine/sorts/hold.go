package sorts

import (
	"math"
	"time"

	"github.com/apm/apm/engine/internal/cross"
	"github.com/apm/apm/engine/internal/work"
	"github.com/apm/apm/internal/bigmem"
	"github.com/apm/apm/internal/list"
	"github.com/apm/apm/panel"
)

// A sorter forms the portfolios.
type sorter struct {
	*cross.Market
	opts      Options
	shares    [][]float64 // of each key
	groups    int         // in all
	reference *cross.Column
	rebalance panel.Frequency
	holds     bool       // for more than a period
	month     time.Month // of an annual sort

	// holdings has each period's, by group. It is nil before the first sort, and where one had too few stocks.
	holdings [][]holding
}

// A holding is one group in one period.
type holding struct {
	weight, earned float64
	count          int
	// values has the sum of each key, in a period in which the stocks are sorted.
	values   [2]float64
	isSorted bool
}

// bounds returns those of the tasks. If portfolios are held, each runs from one sort to the next.
func (s *sorter) bounds() []int {
	if !s.holds {
		return s.Tiles(cross.TilePeriods)
	}
	// turn is the same for the periods that share a sort.
	turn := func(period panel.Period) panel.Period {
		if s.month == 0 {
			return period.First(s.rebalance)
		}
		return period.First(panel.Monthly).Add(1 - int(s.month)).First(panel.Annual)
	}
	var bounds []int
	for t, period := range s.Periods {
		isSort := s.month == 0 || period.Start().Month() == s.month
		if t > 0 {
			isSort = turn(period) != turn(s.Periods[t-1])
		}
		if isSort {
			bounds = append(bounds, t)
		}
	}
	return append(bounds, len(s.Periods))
}

// hold sorts the stocks of a tile's first period, or of each, and adds up their returns.
func (s *sorter) hold(w *work.Scratch, tile []cross.Section) {
	var assets, groups []int32
	mark := w.Mark()
	for i := range tile {
		section := &tile[i]
		if i > 0 && s.holds {
			s.carry(section, assets, groups)
			continue
		}
		w.Release(mark)
		rows := section.Complete(w, work.Count(len(s.shares)))
		groups = s.assign(w, section, rows)
		if groups == nil {
			continue
		}
		holdings := make([]holding, s.groups)
		for at, row := range rows {
			h := &holdings[groups[at]]
			h.add(section, row)
			for key, values := range section.Values {
				h.values[key] += values[row]
			}
			h.isSorted = true
		}
		s.holdings[section.Period] = holdings
		if s.holds {
			assets = list.Map(rows, func(row int32) int32 { return section.Assets[row] })
		}
	}
}

func (h *holding) add(section *cross.Section, row int32) {
	h.weight += section.Weights[row]
	h.earned += section.Weights[row] * section.Returns[row]
	h.count++
}

// carry adds up the returns of the stocks that were sorted earlier, and still have one. Both lists are in order.
func (s *sorter) carry(section *cross.Section, assets, groups []int32) {
	if groups == nil {
		return
	}
	holdings := make([]holding, s.groups)
	at := 0
	for row, asset := range section.Assets {
		for at < len(assets) && assets[at] < asset {
			at++
		}
		if at < len(assets) && assets[at] == asset && section.Weights[row] > 0 {
			holdings[groups[at]].add(section, int32(row))
		}
	}
	s.holdings[section.Period] = holdings
}

// assign returns the group of each of some rows, or nil if too few stocks set some breakpoints.
func (s *sorter) assign(w *work.Scratch, section *cross.Section, rows []int32) []int32 {
	groups := bigmem.AsInt32s(w.Zeros(len(rows)/2 + 1))[:len(rows)]
	defer w.Release(w.Mark())
	if !s.part(w, groups, section, rows, 0, 1+len(s.shares[0])) {
		return nil
	}
	if len(s.shares) == 1 {
		return groups
	}
	across := 1 + len(s.shares[1])
	for at := range groups {
		groups[at] *= int32(across)
	}
	if !s.opts.Dependent {
		if !s.part(w, groups, section, rows, 1, across) {
			return nil
		}
		return groups
	}
	// Each group of the first key has its own breakpoints.
	members := make([][]int, 1+len(s.shares[0]))
	for at, group := range groups {
		members[int(group)/across] = append(members[int(group)/across], at)
	}
	for _, own := range members {
		within := work.Elements(groups, own)
		if len(own) > 0 && !s.part(w, within, section, work.Elements(rows, own), 1, 1) {
			return nil
		}
		for i, at := range own {
			groups[at] = within[i]
		}
	}
	return groups
}

// part adds each row's place on a key to its group. It reports whether so many of the rows set the breakpoints.
func (s *sorter) part(w *work.Scratch, groups []int32, section *cross.Section, rows []int32, key, fewest int) bool {
	values := cross.Pick(w.Take(len(rows)), section.Values[key], rows)
	setters := values
	if s.reference != nil {
		setters = w.Take(len(rows))[:0]
		for at, row := range rows {
			if !math.IsNaN(s.reference.At(int(section.Assets[row]), section.Period)) {
				setters = append(setters, values[at])
			}
		}
	}
	if len(setters) < fewest {
		return false
	}
	cross.AddGroups(groups, values, cross.Quantiles(w, setters, s.shares[key]))
	return true
}
