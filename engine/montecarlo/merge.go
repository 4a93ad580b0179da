package montecarlo

import (
	"fmt"
	"math"
	"slices"
	"strings"
)

// A Result has the figures of all the replications.
type Result struct {
	Experiment   string
	Settings     []Setting
	Replications int
	Figures      []Figure
	Failures     []Failure
	// Warnings say why the figures may mislead.
	Warnings []string
}

// A Figure is a statistic of the replications in which its estimator did not fail. With fewer than two, Value is NaN.
type Figure struct {
	Label
	Value float64
	// SE is the Monte Carlo standard error, which is zero for a figure that is not simulated.
	SE           float64
	Replications int
}

// A Failure counts the replications in which an estimator failed, and has the number and the error of the first.
type Failure struct {
	Case      string `json:"case"`
	Estimator string `json:"estimator"`
	Count     int    `json:"count"`
	First     int    `json:"first"`
	Error     string `json:"error"`
}

func withFailures(all, later []Failure) []Failure {
	for _, f := range later {
		if i := slices.IndexFunc(all, func(g Failure) bool { return g.Case == f.Case && g.Estimator == f.Estimator }); i >= 0 {
			all[i].Count += f.Count
		} else {
			all = append(all, f)
		}
	}
	return all
}

// Merge returns the result of a run from all its shards, in any order.
func Merge(shards ...*Shard) (*Result, error) {
	if len(shards) == 0 || slices.ContainsFunc(shards, func(s *Shard) bool { return s == nil || s.state.Count == 0 }) {
		return nil, fmt.Errorf("%w: give at least one, and only those from Run or ReadShard", ErrMismatch)
	}
	shards = slices.SortedStableFunc(slices.Values(shards), func(a, b *Shard) int { return a.state.Index - b.state.Index })
	if problems := mismatches(shards); len(problems) > 0 {
		return nil, fmt.Errorf("%w: %s", ErrMismatch, strings.Join(problems, "; "))
	}
	c := shards[0].state
	result := &Result{Experiment: c.Experiment, Settings: slices.Clone(c.Settings), Replications: c.Replications}
	column := func(j int) (x []float64) {
		for _, s := range shards {
			for i := j; i < len(s.state.Values); i += c.Columns {
				if value := s.state.Values[i]; !math.IsNaN(value) {
					x = append(x, value)
				}
			}
		}
		return x
	}
	for _, f := range c.Formulas {
		result.Figures = append(result.Figures, f.figure(column))
	}
	var kernels []string
	for _, s := range shards {
		result.Failures, kernels = withFailures(result.Failures, s.state.Failures), union(kernels, s.state.Kernels)
	}
	for _, f := range result.Failures {
		result.Warnings = append(result.Warnings, fmt.Sprintf("%s, %s: %d of %d replications failed, and its figures leave them out; the first, number %d, said: %s",
			f.Case, f.Estimator, f.Count, c.Replications, f.First, f.Error))
	}
	if len(kernels) > 1 {
		result.Warnings = append(result.Warnings, "the replications ran on "+strings.Join(kernels, " and ")+", so the last digits may differ from those of one machine")
	}
	return result, nil
}

// mismatches takes the settings that most shards have to be the right ones.
func mismatches(shards []*Shard) (problems []string) {
	usual, votes := shards[0], 0
	for _, s := range shards {
		if votes == 0 {
			usual = s
		}
		if votes--; usual.difference(s) == "" {
			votes += 2
		}
	}
	found := map[int]*Shard{}
	for _, s := range shards {
		done, total := s.Progress()
		switch difference, other := usual.difference(s), found[s.state.Index]; {
		case difference != "":
			problems = append(problems, fmt.Sprintf("%s has %s as in %s", s.title(), difference, usual.title()))
			continue
		case other != nil:
			problems = append(problems, fmt.Sprintf("%s repeats shard %d, which is in %s", s.title(), s.state.Index, other.title()))
		case done < total:
			problems = append(problems, fmt.Sprintf("%s is unfinished, with %d of %d replications", s.title(), done, total))
		}
		found[s.state.Index] = s
	}
	var missing []string
	for i := 0; i < usual.state.Count; i++ {
		if first := i; found[i] == nil {
			for i+1 < usual.state.Count && found[i+1] == nil {
				i++
			}
			missing = append(missing, strings.TrimSuffix(fmt.Sprintf("%d-%d", first, i), fmt.Sprint("-", first)))
		}
	}
	if len(missing) > 0 {
		problems = append(problems, fmt.Sprintf("missing from the %d shards: %s", usual.state.Count, strings.Join(missing, ",")))
	}
	return problems
}
