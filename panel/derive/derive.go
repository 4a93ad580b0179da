package derive

import (
	"fmt"
	"math"
	"slices"
	"strings"

	"github.com/apm/apm/internal/list"
	"github.com/apm/apm/panel"
)

// Factors returns a panel with a further series for each definition, in order, so that one may use those before it.
// One that has the name of a series replaces it. Where a formula has no value, as for the log of a negative number,
// the series is missing, and a warning says so.
func Factors(factors *panel.Panel, definitions ...*Definition) (_ *panel.Panel, warnings []string, err error) {
	for _, d := range definitions {
		s := &scope{series: map[string]panel.Series{}}
		for _, name := range d.inputs {
			s.series[name], err = factors.Lookup(name)
			if err != nil {
				return nil, nil, fmt.Errorf("%v: %w", d, err)
			}
		}
		calendar := factors.Periods()
		var all []panel.Series
		for i := range factors.Len() {
			if own := factors.Series(i); !strings.EqualFold(own.Name, d.name) {
				all = append(all, own)
			}
		}
		all = append(all, panel.Series{Name: d.name, Values: d.formula(s, 0, len(calendar))})
		factors, err = panel.New(calendar, all)
		if err != nil {
			return nil, nil, err
		}
		warnings = append(warnings, d.warnings(s)...)
	}
	return factors, warnings, nil
}

func (d *Definition) warnings(s *scope) []string {
	if s.undefined == 0 {
		return nil
	}
	return []string{fmt.Sprintf("%v is missing in %d places where it has no value, "+
		"as for a division by zero or the log of a number that is not positive", d, s.undefined)}
}

// Characteristics is [Factors] for the values that assets have. A lag stays within its asset.
func Characteristics(
	have []panel.Characteristic, definitions ...*Definition,
) (_ []panel.Characteristic, warnings []string, err error) {
	for _, d := range definitions {
		inputs := make([]panel.Characteristic, len(d.inputs))
		for i, name := range d.inputs {
			at := slices.IndexFunc(have, func(c panel.Characteristic) bool { return strings.EqualFold(c.Name, name) })
			if at < 0 {
				names := list.Map(have, func(c panel.Characteristic) string { return c.Name })
				return nil, nil, fmt.Errorf("%v: %w", d, &panel.UnknownError{Name: name, Available: names})
			}
			inputs[i] = have[at]
			if inputs[i].Levels != nil {
				return nil, nil, fmt.Errorf("%v: %w: %s has categories, and no numbers", d, panel.ErrInvalid, name)
			}
		}
		s := &scope{series: map[string]panel.Series{}}
		made := panel.Characteristic{Name: d.name}
		if slices.ContainsFunc(inputs, func(c panel.Characteristic) bool { return c.ByPeriod != nil }) {
			made.ByPeriod, err = d.byPeriod(s, inputs)
		} else {
			made.ByAsset, err = d.byAsset(s, inputs)
		}
		if err != nil {
			return nil, nil, fmt.Errorf("%v: %w", d, err)
		}
		have = list.Keep(have, func(c panel.Characteristic) bool { return !strings.EqualFold(c.Name, d.name) })
		have = append(have, made)
		warnings = append(warnings, d.warnings(s)...)
	}
	return have, warnings, nil
}

// fixed returns an asset's value of a characteristic that does not change, as a series over some periods.
func fixed(c panel.Characteristic, asset string, start, end int) panel.Series {
	x, has := c.ByAsset[asset]
	if !has {
		x = math.NaN()
	}
	return panel.Series{Start: start, Values: slices.Repeat([]float64{x}, end-start)}
}

func (d *Definition) byAsset(s *scope, inputs []panel.Characteristic) (map[string]float64, error) {
	if d.reach > 0 {
		return nil, fmt.Errorf("%w: a lag or a difference needs values with dates", panel.ErrInvalid)
	}
	values := map[string]float64{}
	for asset := range inputs[0].ByAsset {
		for i, c := range inputs {
			s.series[d.inputs[i]] = fixed(c, asset, 0, 1)
		}
		values[asset] = d.formula(s, 0, 1)[0]
	}
	return values, nil
}

func (d *Definition) byPeriod(s *scope, inputs []panel.Characteristic) (*panel.Panel, error) {
	calendar, offsets, err := sharedCalendar(inputs)
	if err != nil {
		return nil, err
	}
	positions := list.Map(inputs, func(c panel.Characteristic) map[string]int {
		byName := map[string]int{}
		for i := range c.ByPeriod.Len() {
			byName[c.ByPeriod.Series(i).Name] = i
		}
		return byName
	})
	// A formula has no value where any input lacks its own, so the first bounds the assets and their lives.
	first := slices.IndexFunc(inputs, func(c panel.Characteristic) bool { return c.ByPeriod != nil })
	all := make([]panel.Series, inputs[first].ByPeriod.Len())
	for k := range all {
		life := inputs[first].ByPeriod.Series(k)
		life.Start += offsets[first]
		end := min(life.Start+len(life.Values)+d.reach, len(calendar))
		for i, c := range inputs {
			own := panel.Series{}
			if at, has := positions[i][life.Name]; has {
				own = c.ByPeriod.Series(at)
				own.Start += offsets[i]
			} else if c.ByPeriod == nil {
				own = fixed(c, life.Name, life.Start-d.reach, end)
			}
			s.series[d.inputs[i]] = own
		}
		all[k] = panel.Series{Name: life.Name, Start: life.Start, Values: d.formula(s, life.Start, end)}
	}
	return panel.New(calendar, all)
}

// sharedCalendar returns one of which each input's is a stretch, and where each of those starts.
func sharedCalendar(inputs []panel.Characteristic) (calendar []panel.Period, offsets []int, err error) {
	offsets = make([]int, len(inputs))
	for _, c := range inputs {
		if c.ByPeriod == nil {
			continue
		}
		if calendar != nil && c.ByPeriod.Frequency() != calendar[0].Frequency() {
			return nil, nil, fmt.Errorf("%w: %s has other periods than the rest: it is %v, and they are %v",
				panel.ErrInvalid, c.Name, c.ByPeriod.Frequency(), calendar[0].Frequency())
		}
		calendar, err = panel.Calendar(append(calendar, c.ByPeriod.Periods()...))
		if err != nil {
			return nil, nil, err
		}
	}
	for i, c := range inputs {
		if c.ByPeriod == nil {
			continue
		}
		own := c.ByPeriod.Periods()
		offsets[i] = slices.Index(calendar, own[0])
		if !slices.Equal(calendar[offsets[i]:][:len(own)], own) {
			return nil, nil, fmt.Errorf("%w: %s has other periods than the rest", panel.ErrInvalid, c.Name)
		}
	}
	return calendar, offsets, nil
}
