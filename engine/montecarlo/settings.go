package montecarlo

import (
	"cmp"
	"fmt"
	"maps"
	"slices"
	"strings"

	"github.com/apm/apm/engine"
)

// set adds a setting. A list is written with commas.
func (d *design) set(name string, value any) {
	text := fmt.Sprint(value)
	switch list := value.(type) {
	case []string:
		text = strings.Join(list, ", ")
	case []int, []float64:
		text = strings.ReplaceAll(strings.Trim(text, "[]"), " ", ", ")
	}
	d.settings = append(d.settings, Setting{name, text})
}

const correctionSetting = "correction"

// setCorrection names none for the homoskedastic one, so that its shards match those from before there was a choice.
func (d *design) setCorrection(kind engine.Correction) {
	setting := Setting{correctionSetting, kind.String()}
	if kind != engine.Homoskedastic && !slices.Contains(d.settings, setting) {
		d.settings = append(d.settings, setting)
	}
}

// setBlock returns the periods in a block of a bootstrap. A saved run that names none drew single periods, and goes on so.
func (d *design) setBlock(periods int) int {
	const name = "periods in a block"
	named := func(s Setting) bool { return s.Name == name }
	if periods <= 1 || d.resumed != nil && !slices.ContainsFunc(d.resumed.state.Settings, named) {
		return 1
	}
	if !slices.ContainsFunc(d.settings, named) {
		d.set(name, periods)
	}
	return periods
}

// Correction returns the kind of correction for noisy betas with which the shard's replications were run, if any was.
func (s *Shard) Correction() engine.Correction {
	if slices.Contains(s.state.Settings, Setting{correctionSetting, engine.LeaveOut.String()}) {
		return engine.LeaveOut
	}
	return engine.Homoskedastic
}

func unlessZero[T comparable](value T, meaning string) any {
	if value == *new(T) {
		return meaning
	}
	return value
}

// those lists the choices that are made.
func those(choices map[string]bool) string {
	maps.DeleteFunc(choices, func(_ string, made bool) bool { return !made })
	return cmp.Or(strings.Join(slices.Sorted(maps.Keys(choices)), ", "), "none")
}

func optional[T any](value *T) string {
	if value == nil {
		return "default"
	}
	return fmt.Sprint(*value)
}

// builtInOnly refuses options that the calibration would ignore.
func builtInOnly(data *Data, sized, named bool) error {
	switch {
	case data != nil && sized:
		return fmt.Errorf("%w: with data to calibrate to, they and the model give the size that was also asked for", engine.ErrOptions)
	case data == nil && named:
		return fmt.Errorf("%w: factors have names only in data to calibrate to", engine.ErrOptions)
	}
	return nil
}

// sizes checks a list of them, or gives the default.
func sizes(name string, given []int, byDefault, least, most int) ([]int, error) {
	if len(given) == 0 {
		return []int{byDefault}, nil
	}
	if slices.Min(given) < least || slices.Max(given) > most || len(slices.Compact(slices.Sorted(slices.Values(given)))) < len(given) {
		return nil, fmt.Errorf("%w: the numbers of %s must differ, and be from %d to %d", engine.ErrOptions, name, least, most)
	}
	return given, nil
}

// chosen checks names of estimators, of which "all" stands for every one.
func chosen(given, known, byDefault []string) (names []string, err error) {
	if len(given) == 0 {
		return byDefault, nil
	}
	for _, name := range given {
		switch name = strings.ToLower(strings.TrimSpace(name)); {
		case name == "all":
			return known, nil
		case !slices.Contains(known, name):
			return nil, fmt.Errorf("%w: unknown estimator %q: choose all, or some of %s", engine.ErrOptions, name, strings.Join(known, ", "))
		case !slices.Contains(names, name):
			names = append(names, name)
		}
	}
	return names, nil
}
