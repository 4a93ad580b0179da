package read

import (
	"fmt"
	"slices"
	"strings"
)

// The names that mark a column's role, most specific first.
var (
	dateColumns  = []string{"date", "mthcaldt", "caldt", "yyyymm", "period", "month", "time", "datetime"}
	idColumns    = []string{"permno", "id", "ticker", "symbol", "asset", "stock", "cusip", "isin"}
	valueColumns = []string{"ret", "mthret", "return", "returns"}
)

// A layout says what the columns of a table mean.
type layout struct {
	names     []string
	long      bool
	numbered  bool // ids are whole numbers
	stacked   bool // other tables may follow this one
	date      int
	id, value int   // of a long table
	series    []int // of a wide table
	codes     missingCodes
}

// recognise decides the layout from the header, and records it in the report.
func (j *job) recognise(h *header) (*layout, error) {
	l := &layout{names: h.names, date: h.column(dateColumns), id: h.column(idColumns), value: h.column(valueColumns)}
	l.long = l.id >= 0 && (j.returns || l.value >= 0)
	j.report.Units = Decimal
	var err error
	if l.long {
		err = j.recogniseLong(h, l)
	} else {
		err = j.recogniseWide(h, l)
	}
	if err != nil {
		return nil, &LineError{Line: h.line, Err: err}
	}
	switch j.Units {
	case Decimal, Percent:
		j.report.Units = j.Units
	case Detect:
	default:
		return nil, fmt.Errorf("%w: %v", ErrUnits, j.Units)
	}
	l.codes = missingCodes{letters: j.returns, crsp: j.returns && j.report.Units == Decimal}
	return l, nil
}

func (j *job) recogniseLong(h *header, l *layout) error {
	for _, role := range []struct {
		column int
		what   string
		names  []string
	}{{l.id, "stock", idColumns}, {l.date, "date", dateColumns}, {l.value, "return", valueColumns}} {
		if role.column < 0 {
			return fmt.Errorf("this long table has no %s column: name one of its columns (%s) %s",
				role.what, list(h.names), strings.Join(role.names[:2], " or "))
		}
		name := h.names[role.column]
		if slices.ContainsFunc(h.names[role.column+1:], func(other string) bool { return strings.EqualFold(other, name) }) {
			return fmt.Errorf("two columns are named %q", name)
		}
	}
	j.report.Layout = "long"
	if strings.EqualFold(h.names[l.id], "permno") {
		j.report.Layout, l.numbered = "crsp", true
	}
	if i := h.column([]string{"dlret"}); i >= 0 && strings.EqualFold(h.names[l.value], "ret") {
		j.report.Warnings = append(j.report.Warnings, fmt.Sprintf(
			"%s: the delisting returns in %s are not applied; %s is used as it stands", j.name, h.names[i], h.names[l.value]))
	}
	return nil
}

func (j *job) recogniseWide(h *header, l *layout) error {
	l.date = max(l.date, 0)
	if l.value >= 0 && j.returns && h.width() > 2 {
		return fmt.Errorf("this table has a return column, %s, but none that names the stock: name one of its columns (%s) id or permno",
			h.names[l.value], list(h.names))
	}
	seen := map[string]bool{}
	for i, name := range h.names[:h.width()] {
		switch {
		case i == l.date:
			continue
		case name == "" && i == 0:
			j.report.Notes = append(j.report.Notes, "the unnamed first column is taken for row labels")
			continue
		case name == "":
			return fmt.Errorf("column %d has no name", i+1)
		case seen[name]:
			return fmt.Errorf("two columns are named %q", name)
		}
		seen[name] = true
		l.series = append(l.series, i)
	}
	if len(l.series) == 0 {
		return fmt.Errorf("there is no column besides %q", h.names[l.date])
	}
	j.report.Layout = "wide"
	l.stacked = l.date == 0 && (h.names[0] == "" || isFrench(h))
	if l.stacked && isFrench(h) {
		j.report.Layout, j.report.Units = "french", Percent
	}
	return nil
}

// list joins names for a message.
func list(names []string) string {
	const most = 12
	if len(names) > most {
		return fmt.Sprintf("%.400s and %d more", strings.Join(names[:most], ", "), len(names)-most)
	}
	return fmt.Sprintf("%.400s", strings.Join(names, ", "))
}
