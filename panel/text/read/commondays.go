package read

import (
	"math"
	"slices"

	"github.com/apm/apm/panel"
)

// filesDays returns the days that none of a table's files skips, or nil if the options do not ask for them.
func (j *job) filesDays(t dated, calendar []panel.Period) []panel.Period {
	if !j.CommonDays || !j.returns || len(j.paths) < 2 || calendar[0].Frequency() != panel.Daily {
		return nil
	}
	byFile := map[string]map[panel.Period]bool{}
	t.eachDate(1, func(_ int, day panel.Period, at place) {
		if byFile[at.file] == nil {
			byFile[at.file] = map[panel.Period]bool{}
		}
		byFile[at.file][day] = true
	})
	skipped := map[panel.Period]bool{}
	for _, days := range byFile {
		has := func(day panel.Period) bool { return days[day] }
		first := slices.IndexFunc(calendar, has)
		var gap []panel.Period
		for _, day := range calendar[max(first, 0):] {
			if !has(day) {
				gap = append(gap, day)
				continue
			}
			for _, day := range gap {
				skipped[day] = true
			}
			gap = gap[:0]
		}
	}
	j.note("days that some of its files skip are left out: %d", len(skipped))
	return slices.DeleteFunc(slices.Clone(calendar), func(day panel.Period) bool { return skipped[day] })
}

// onFilesDays takes the values of such a table to those days. A series has no return on a day that its market skips.
func (j *job) onFilesDays(p *panel.Panel) (*panel.Panel, error) {
	calendar := p.Periods()
	series := inPlace(p)
	for _, s := range series {
		for i, x := range s.Values {
			_, stays := slices.BinarySearchFunc(j.days, calendar[s.Start+i], panel.Period.Compare)
			if !stays && !j.Prices && math.IsNaN(x) {
				s.Values[i] = 0
			}
		}
	}
	p, err := j.rebuilt(p, series)
	if err != nil {
		return nil, err
	}
	return panel.OnDays(p, j.days, func(panel.Series) bool { return j.Prices })
}
