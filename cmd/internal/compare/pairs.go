package compare

import (
	"fmt"
	"slices"
	"strings"

	"github.com/apm/apm/engine/compare"
	"github.com/apm/apm/internal/cell"
	"github.com/apm/apm/internal/list"
	"github.com/apm/apm/report"
)

func numbered(model int) string { return fmt.Sprintf("(%d)", model) }

func (s *shared) pairsBy(method string) []pair {
	return list.Keep(s.Pairs, func(p pair) bool { return p.Method == method })
}

// listed joins some words with commas and a last "and".
func listed(words []string) string {
	if len(words) == 1 {
		return words[0]
	}
	return strings.Join(words[:len(words)-1], ", ") + " and " + words[len(words)-1]
}

// ranked returns the better model of a pair, and the worse. Of nested ones only the larger can be better.
func (s *shared) ranked(p pair) (better, worse int) {
	isFirst := (p.Difference > 0) != (p.Method == compare.SDF.String())
	if p.Nested {
		isFirst = len(s.Models[p.A-1]) > len(s.Models[p.B-1])
	}
	if isFirst {
		return p.A, p.B
	}
	return p.B, p.A
}

// conclude says in words what the pairs of one method show.
func (s *shared) conclude(method string) string {
	beaten := make([][]string, len(s.Models)+1)
	var untested []string
	undecided := 0
	for _, p := range s.pairsBy(method) {
		switch better, worse := s.ranked(p); {
		case p.P == nil:
			untested = append(untested, fmt.Sprintf(" (%d) and (%d) are not tested: %s.", p.A, p.B, p.Untested))
		case *p.P < s.Level:
			beaten[better] = append(beaten[better], numbered(worse))
		default:
			undecided++
		}
	}
	var wins []string
	for model, others := range beaten {
		if others != nil {
			wins = append(wins, numbered(model)+" beats "+listed(others))
		}
	}
	text := fmt.Sprintf("At the %.4g%% level, ", 100*s.Level)
	switch {
	case wins == nil && undecided == 0:
		text = ""
	case wins == nil:
		text += "no model is shown to beat another, which does not show that they are equal."
	case undecided == 0:
		text += strings.Join(wins, "; ") + "."
	default:
		text += strings.Join(wins, "; ") + ". The other differences could be chance."
	}
	return strings.TrimSpace(text + strings.Join(untested, ""))
}

// A square is a table with a row and a column for each of some models.
type square struct {
	rows, columns []int
	cells         map[[2]int]string
}

func (q *square) set(row, column int, text string) {
	if q.cells == nil {
		q.cells = map[[2]int]string{}
	}
	q.rows, q.columns = list.AddNew(q.rows, row), list.AddNew(q.columns, column)
	q.cells[[2]int{row, column}] = text
}

func (q *square) layOut(p *report.Page) {
	slices.Sort(q.rows)
	slices.Sort(q.columns)
	table := [][]string{append([]string{"", ""}, list.Map(q.columns, numbered)...)}
	for _, row := range q.rows {
		cells := list.Map(q.columns, func(column int) string { return q.cells[[2]int{row, column}] })
		table = append(table, append([]string{"", numbered(row)}, cells...))
	}
	p.Table(table, 2)
}

// layOutPairs writes the matrix of one method, if it has any pairs.
func (s *shared) layOutPairs(p *report.Page, method string) {
	var q square
	m := measures[method]
	for _, own := range s.pairsBy(method) {
		q.set(own.A, own.B, fmt.Sprintf("%s (%s)", m.number(own.Difference), cell.Probability(cell.OrNaN(own.P))))
	}
	if q.cells == nil {
		return
	}
	p.Section("%s: the row's less the column's, with p in parentheses", m.title)
	q.layOut(p)
	p.Line("  %s", s.Conclusions[method])
}

// layOutSteps shows on which of its tests each verdict rests, for models that are not nested.
func (s *shared) layOutSteps(p *report.Page, method string) {
	titles := map[string]string{
		compare.TestSameSDF:    "the same SDF",
		compare.TestBothRight:  "both right",
		compare.TestRobust:     "nothing but the shared factors",
		compare.TestDifference: "no difference",
	}
	var rows [][]string
	for _, own := range s.pairsBy(method) {
		if own.Nested || own.P == nil {
			continue
		}
		header, row := []string{"", ""}, []string{"", numbered(own.A) + " and " + numbered(own.B)}
		for _, test := range own.Tests {
			if title := titles[test.Name]; title != "" {
				header, row = append(header, title), append(row, cell.Probability(test.P))
			}
		}
		if rows == nil {
			rows = [][]string{header}
		}
		rows = append(rows, row)
	}
	if rows != nil {
		p.Section("Models that are not nested differ only if every step rejects: the p of each")
		p.Table(rows, 2)
	}
}

func (s *shared) layOutSpans(p *report.Page) {
	var q square
	for _, own := range s.Spans {
		q.set(own.Base, own.Other, cell.Probability(own.Tests[1].P))
	}
	if q.cells != nil {
		p.Section("Spanning: p that the row's factors leave the column's no alphas (robust GRS)")
		q.layOut(p)
	}
}
