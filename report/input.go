package report

import (
	"fmt"
	"slices"
	"strings"

	"github.com/apm/apm/internal/cell"
)

// An Input says how a file was read.
type Input struct {
	Role   string   `json:"role"`
	Name   string   `json:"name"`
	Bytes  int64    `json:"bytes,omitempty"`
	Format []string `json:"format,omitempty"`
	// Columns are those of a long table: the series, the value, and then the date.
	Columns  []string `json:"columns,omitempty"`
	Layout   string   `json:"layout"`
	Units    string   `json:"units"`
	Rows     int      `json:"rows"`
	Missing  int      `json:"missing"`
	Repeated int      `json:"repeated"`
	Rules    []Rule   `json:"rules,omitempty"`
	Notes    []string `json:"notes,omitempty"`
}

// A Rule counts the returns that it changed or removed.
type Rule struct {
	Name    string `json:"name"`
	Changed int    `json:"changed"`
	Removed int    `json:"removed"`
}

var ruleTexts = map[string]string{
	"shumway":       "missing delisting returns filled by Shumway's rule",
	"delisting":     "returns changed by a delisting return",
	"common_stocks": "returns removed as not of common stocks",
	"whole_periods": "returns removed for not filling a whole period",
	"min_price":     "returns removed by the price screen",
	"winsorize":     "returns winsorized",
	"padding":       "zero returns removed from the ends of series",
	"reversals":     "returns removed as a jump and its reversal",
	"max_return":    "returns removed as too high",
	"min_size":      "returns removed by the size screen",
}

// Facts returns the rows that describe the file in a table of two columns.
func (in Input) Facts() [][]string {
	about := append(slices.Clone(in.Format), in.Layout+" layout", in.Units, cell.Count(in.Rows)+" rows")
	if in.Missing > 0 {
		about = append(about, cell.Count(in.Missing)+" missing")
	}
	if in.Repeated > 0 {
		about = append(about, cell.Count(in.Repeated)+" repeated and counted once")
	}
	facts := [][]string{{cell.Capital(in.Role), fmt.Sprintf("%s (%s)", in.Name, strings.Join(about, ", "))}}
	if len(in.Columns) > 0 {
		date := strings.Join(in.Columns[2:], ", ")
		facts = append(facts, []string{"", fmt.Sprintf("%s by %s and %s", in.Columns[1], in.Columns[0], date)})
	}
	for _, note := range in.Notes {
		facts = append(facts, []string{"", note})
	}
	for _, rule := range in.Rules {
		facts = append(facts, []string{"", ruleTexts[rule.Name] + ": " + cell.Count(rule.Changed+rule.Removed)})
	}
	return facts
}
