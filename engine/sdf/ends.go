package sdf

import (
	"fmt"
	"slices"

	"github.com/apm/apm/engine/internal/prepare"
	"github.com/apm/apm/panel"
)

// trimThinEnds moves a start that was not asked for, if the block there has too few stocks for a model: files often
// begin with the handful that have the longest records.
// Overlapping blocks reach the last period, so their end moves too.
func (j *job) trimThinEnds(opts Options) {
	if opts.Method != Unbalanced || opts.Pairwise || j.length < 1 || j.length > len(j.periods) {
		return
	}
	needed := 0
	for _, s := range j.specs {
		needed = max(needed, leastAssets(s.dimension()))
	}
	counts := j.countMembers()
	first := slices.IndexFunc(counts, func(n int) bool { return n >= needed })
	if first < 0 { // which the fit will explain
		return
	}
	if !opts.From.IsZero() {
		first = 0
	}
	last := len(counts) - 1
	for opts.Overlap && opts.To.IsZero() && last > first && counts[last] < needed {
		last--
	}
	end := last + j.length
	for _, thin := range [][]panel.Period{j.periods[:first], j.periods[end:]} {
		if len(thin) > 0 {
			j.warnings = append(j.warnings, fmt.Sprintf(
				"the returns %s are left out: a block there has fewer than the %d stocks that it needs",
				prepare.Span(thin), needed))
		}
	}
	j.periods = j.periods[first:end]
}

// countMembers returns the number of stocks in the block that starts in each period.
func (j *job) countMembers() []int {
	offset, _ := j.returns.Position(j.periods[0])
	// Mark where each spell joins the blocks and where it leaves them, and then add up.
	counts := make([]int, len(j.periods)-j.length+2)
	for s := range j.returns.Spells() {
		start, end := max(s.Start-offset, 0), min(s.End-offset, len(j.periods))
		if end-start >= j.length {
			counts[start]++
			counts[end-j.length+1]--
		}
	}
	for t := 1; t < len(counts); t++ {
		counts[t] += counts[t-1]
	}
	return counts[:len(counts)-1]
}
