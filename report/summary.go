package report

import (
	"fmt"
	"strings"

	"github.com/apm/apm/internal/cell"
	"github.com/apm/apm/internal/list"
)

// sideBySide is the table of a paper: a column for each fit, with standard errors under the estimates.
// It has a few fits to a table.
func (p *Page) sideBySide(fits []Fit) {
	const across = 8
	for first := 0; first < len(fits); first += across {
		some := fits[first:min(first+across, len(fits))]
		numbers := []string{"", ""}
		var names []string
		for i, fit := range some {
			numbers = append(numbers, fmt.Sprintf("(%d)", first+i+1))
			names = list.AddNew(names, fit.Names()...)
		}
		titles := append([]string{"", ""}, list.Map(some, p.style.Title)...)
		rows := [][]string{numbers, titles}
		for _, name := range names {
			rows = append(rows, coefficientRows(some, name)...)
		}
		for _, row := range p.style.Summary {
			if cells := list.Map(some, row.Cell); strings.Join(cells, "") != "" {
				rows = append(rows, append([]string{"", row.Title}, cells...))
			}
		}
		p.Section("Estimates, with standard errors in parentheses")
		p.HeadedTable(2, rows, 2)
	}
}

// coefficientRows returns each fit's estimate of one coefficient, and then its standard error.
func coefficientRows(fits []Fit, name string) [][]string {
	estimates := make([]string, 2+len(fits))
	standardErrors := make([]string, 2+len(fits))
	estimates[1] = name
	for i, fit := range fits {
		for _, c := range fit.Coefficients {
			if c.Name != name {
				continue
			}
			estimates[2+i] = cell.Significant(c.Estimate)
			if c.SE > 0 {
				standardErrors[2+i] = "(" + cell.Significant(c.SE) + ")"
			}
		}
	}
	return [][]string{estimates, standardErrors}
}
