package read

import (
	"slices"
	"strings"
)

// column returns the position of the first of the names that the header has, in any case, or -1.
func (h *header) column(names []string) int {
	for _, name := range names {
		if i := h.named(name); i >= 0 {
			return i
		}
	}
	return -1
}

// named returns the position of the first column with a name, in any case, or -1.
func (h *header) named(name string) int { return indexFold(h.names, name) }

// has reports whether there is a column with any of the names.
func (h *header) has(names ...string) bool { return h.column(names) >= 0 }

// width is the number of columns up to the last one with a name.
func (h *header) width() int {
	n := len(h.names)
	for n > 0 && h.names[n-1] == "" {
		n--
	}
	return n
}

// indexFold is slices.Index in any letter case.
func indexFold(names []string, want string) int {
	return slices.IndexFunc(names, func(name string) bool { return strings.EqualFold(name, want) })
}

// The names that mark a column's role, most specific first.
var (
	dateColumns = []string{
		"eom", "mthcaldt", "dlycaldt", "date", "caldt", "observation_date", "yyyymm", "yyyyq",
		"period", "month", "quarter", "time", "datetime", "yyyy", "year",
	}
	idColumns        = []string{"permno", "id", "ticker", "symbol", "asset", "stock", "cusip", "isin"}
	totalColumns     = []string{"mthret", "dlyret", "ret", "return", "returns"}
	excessColumns    = []string{"ret_excess", "ret_exc", leadColumn}
	maturityColumns  = []string{"maturity", "tenor", "ttm", "term", "months", "years", "days"}
	yieldColumns     = []string{"yield", "yld", "zero", "rate", "value"}
	crspPriceColumns = []string{"prc", "mthprc", "dlyprc", "altprc"}
	priceColumns     = slices.Concat(crspPriceColumns, []string{"adj close", "adj_close", "price", "close"})
	// adjustedPrices allow for splits and dividends. readPrices are those that returns are formed from, the best first.
	adjustedPrices = []string{"adj close", "adj_close", "adjclose", "adj. close", "adjusted", "adjusted_close"}
	readPrices     = slices.Concat(crspPriceColumns, adjustedPrices,
		[]string{"price", "close", "close/last", "px_last"})
)

// leadColumn is Jensen, Kelly and Pedersen's return for the month after its row's.
const leadColumn = "ret_exc_lead1m"

// adjustedColumn is the return with its delisting return, in tidyfinance's files from legacy CRSP.
const adjustedColumn = "ret_adj"

// orNamed returns the name that an option gives, or the usual names if it is not set.
func orNamed(option string, usual []string) []string {
	if option != "" {
		return []string{option}
	}
	return usual
}

func (j *job) dateNames() []string { return orNamed(j.Date, dateColumns) }

func (j *job) idNames() []string {
	if strings.Contains(j.ID, ",") {
		return []string{j.ID, j.idParts()[0]}
	}
	if j.yields {
		return orNamed(j.ID, maturityColumns)
	}
	return orNamed(j.ID, idColumns)
}

func (j *job) valueNames() []string {
	switch {
	case j.yields:
		return orNamed(j.Value, yieldColumns)
	case j.Prices:
		return orNamed(j.Value, readPrices)
	case j.Excess:
		return orNamed(j.Value, slices.Concat(excessColumns, totalColumns))
	}
	return orNamed(j.Value, slices.Concat(totalColumns, excessColumns))
}

// needs returns a test of whether a column of a table with this header may be read.
func (j *job) needs(h *header) func(name string) bool {
	hasValues := h.has(j.valueNames()...)
	if j.characteristics {
		hasValues = len(j.wanted) > 0 && h.has(j.wanted...)
	}
	mayBeMerged := !j.returns && !j.yields && !j.characteristics && j.Value == ""
	if !hasValues || mayBeMerged || !h.has(j.idNames()...) || !h.has(j.dateNames()...) {
		return func(string) bool { return true }
	}
	roles := j.roles()
	return func(name string) bool { return indexFold(roles, name) >= 0 }
}

// roles are the names that a long table's columns may be known by.
func (j *job) roles() []string {
	return slices.Concat(
		idColumns, dateColumns, totalColumns, excessColumns, maturityColumns, yieldColumns, ruleNames(), j.wanted,
		readPrices, countedMonths, j.idParts(), []string{j.ID, j.Date, j.Value, j.Size, "day", adjustedColumn},
	)
}

func (j *job) hasRole(name string) bool { return name != "" && indexFold(j.roles(), name) >= 0 }

// isDateName reports whether a column's name marks some form of the date.
func isDateName(name string) bool { return slices.Contains(dateColumns, strings.ToLower(name)) }
