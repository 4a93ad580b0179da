package runner

import (
	"context"
	"fmt"
	"slices"
	"strings"

	"github.com/apm/apm/engine"
)

// An Experiment checks its options, calibrates itself, and fills in a design.
type Experiment func(ctx context.Context, d *Design) error

// A Design is an experiment made ready: its cases, and what each replication of them records.
type Design struct {
	// Name is the experiment's, which sets it.
	Name string
	// Engine is for the preparations.
	Engine engine.Options
	// Resumed is the state from which the run goes on, or nil.
	Resumed *Shard

	settings []Setting
	trials   []*Trial
	columns  int
	formulas []formula
}

// newTrial adds a case, whose random streams two numbers choose.
func (d *Design) newTrial(title string, first, second int) *Trial {
	t := &Trial{Design: d, title: title, key: [2]uint64{uint64(first), uint64(second)}}
	d.trials = append(d.trials, t)
	return t
}

// Grid adds a case for each number of assets and of periods, and lets fill complete it.
func (d *Design) Grid(assets, periods []int, fill func(t *Trial, assets, periods int) error) error {
	for _, n := range assets {
		for _, length := range periods {
			t := d.newTrial(fmt.Sprintf("N = %d, T = %d", n, length), n, length)
			if err := fill(t, n, length); err != nil {
				return err
			}
		}
	}
	return nil
}

// Limits on a simulated panel.
const (
	MaxAssets  = 1 << 20
	MaxPeriods = 1 << 15
)

// A Size is one side of a grid, such as the number of assets.
type Size struct {
	// Of says what is counted.
	Of          string
	Default     int
	Least, Most int
}

// Choose checks the numbers that are given, or returns the default.
func (s Size) Choose(given []int) ([]int, error) {
	if len(given) == 0 {
		return []int{s.Default}, nil
	}
	distinct := slices.Compact(slices.Sorted(slices.Values(given)))
	if slices.Min(given) < s.Least || slices.Max(given) > s.Most || len(distinct) < len(given) {
		return nil, fmt.Errorf("%w: the numbers of %s must differ, and be from %d to %d",
			engine.ErrOptions, s.Of, s.Least, s.Most)
	}
	return given, nil
}

// ChooseEstimators checks the names that are given, of which "all" stands for every known one, or returns the default.
func ChooseEstimators(given, known, byDefault []string) (names []string, err error) {
	if len(given) == 0 {
		return byDefault, nil
	}
	for _, name := range given {
		name = strings.ToLower(strings.TrimSpace(name))
		switch {
		case name == "all":
			return known, nil
		case !slices.Contains(known, name):
			return nil, fmt.Errorf("%w: unknown estimator %q: choose all, or some of %s",
				engine.ErrOptions, name, strings.Join(known, ", "))
		case !slices.Contains(names, name):
			names = append(names, name)
		}
	}
	return names, nil
}
