package runner

import (
	"fmt"
	"math"
	"slices"
	"strconv"
	"strings"
)

// A Result has the figures of all the replications.
type Result struct {
	Experiment   string
	Settings     []Setting
	Replications int
	Figures      []Figure
	Failures     []Failure
	Warnings     []string
}

// A Failure counts the replications in which an estimator failed, and has the number and the error of the first.
type Failure struct {
	Case      string `json:"case"`
	Estimator string `json:"estimator"`
	Count     int    `json:"count"`
	First     int    `json:"first"`
	Error     string `json:"error"`
}

// withFailures counts those of later replications in with the others.
func withFailures(all, later []Failure) []Failure {
	for _, f := range later {
		i := slices.IndexFunc(all, func(g Failure) bool { return g.Case == f.Case && g.Estimator == f.Estimator })
		if i >= 0 {
			all[i].Count += f.Count
		} else {
			all = append(all, f)
		}
	}
	return all
}

// Merge returns the result of a run from all its shards, in any order.
func Merge(shards ...*Shard) (*Result, error) {
	empty := func(s *Shard) bool { return s == nil || s.State.Count == 0 }
	if len(shards) == 0 || slices.ContainsFunc(shards, empty) {
		return nil, fmt.Errorf("%w: give at least one, and only those from Run or ReadShard", ErrMismatch)
	}
	shards = slices.Clone(shards)
	slices.SortStableFunc(shards, func(a, b *Shard) int { return a.State.Index - b.State.Index })
	if problems := mismatches(shards); len(problems) > 0 {
		return nil, fmt.Errorf("%w: %s", ErrMismatch, strings.Join(problems, "; "))
	}

	first := &shards[0].State
	result := &Result{Experiment: first.Experiment, Settings: first.Settings, Replications: first.Replications}
	for _, f := range first.Formulas {
		result.Figures = append(result.Figures, f.figure(func(j int) []float64 { return column(shards, j) }))
	}
	var kernels []string
	for _, s := range shards {
		result.Failures = withFailures(result.Failures, s.State.Failures)
		kernels = union(kernels, s.State.Kernels)
	}
	for _, f := range result.Failures {
		warning := fmt.Sprintf("%s, %s: %d of %d replications failed, and its figures leave them out; "+
			"the first, number %d, said: %s", f.Case, f.Estimator, f.Count, first.Replications, f.First, f.Error)
		result.Warnings = append(result.Warnings, warning)
	}
	if len(kernels) > 1 {
		result.Warnings = append(result.Warnings, "the replications ran on "+strings.Join(kernels, " and ")+
			", so the last digits may differ from those of one machine")
	}
	return result, nil
}

// column returns a copy of column j, without the replications in which its estimator failed.
func column(shards []*Shard, j int) (x []float64) {
	for _, s := range shards {
		for i := j; i < len(s.State.Values); i += s.State.Columns {
			if value := s.State.Values[i]; !math.IsNaN(value) {
				x = append(x, value)
			}
		}
	}
	return x
}

// mismatches takes the settings that most shards have to be the right ones.
func mismatches(shards []*Shard) (problems []string) {
	add := func(format string, args ...any) { problems = append(problems, fmt.Sprintf(format, args...)) }
	usual := majority(shards)
	found := map[int]*Shard{}
	for _, s := range shards {
		if difference := usual.State.difference(&s.State); difference != "" {
			add("%s has %s as in %s", s.title(), difference, usual.title())
			continue
		}
		index := s.State.Index
		done, total := s.State.Progress()
		switch {
		case found[index] != nil:
			add("%s repeats shard %d, which is in %s", s.title(), index, found[index].title())
		case done < total:
			add("%s is unfinished, with %d of %d replications", s.title(), done, total)
		}
		found[index] = s
	}
	if gaps := missing(found, usual.State.Count); len(gaps) > 0 {
		add("missing from the %d shards: %s", usual.State.Count, strings.Join(gaps, ","))
	}
	return problems
}

// majority returns a shard of the run that more than half are from, if there is one, by Boyer and Moore's vote.
func majority(shards []*Shard) (leader *Shard) {
	lead := 0
	for _, s := range shards {
		if lead == 0 {
			leader = s
		}
		if leader.State.difference(&s.State) == "" {
			lead++
		} else {
			lead--
		}
	}
	return leader
}

// missing returns the numbers below count that were not found, with each run of them as a range such as 2-4.
func missing(found map[int]*Shard, count int) (gaps []string) {
	for i := 0; i < count; i++ {
		if found[i] != nil {
			continue
		}
		first := i
		for i+1 < count && found[i+1] == nil {
			i++
		}
		if i == first {
			gaps = append(gaps, strconv.Itoa(i))
		} else {
			gaps = append(gaps, fmt.Sprintf("%d-%d", first, i))
		}
	}
	return gaps
}
