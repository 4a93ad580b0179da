package read

import (
	"errors"
	"fmt"
	"math"
	"slices"
	"strings"
)

// A sizeSource is the columns whose product is a market value.
type sizeSource struct {
	columns []string
	// perMillion is how many of the product's units make a million.
	perMillion float64
	// lagged says that a row has the value of the period before.
	lagged bool
}

// sizeSources are in order of preference: CIZ's, tidyfinance's, JKP's, CRSP's prices and shares,
// and last lagged values.
var sizeSources = []sizeSource{
	{columns: []string{"mthcap"}, perMillion: 1000},
	{columns: []string{"dlycap"}, perMillion: 1000},
	{columns: []string{"mktcap"}, perMillion: 1},
	{columns: []string{"me"}, perMillion: 1},
	{columns: []string{"market_equity"}, perMillion: 1},
	{columns: []string{"prc", "shrout"}, perMillion: 1000},
	{columns: []string{"mthprc", "shrout"}, perMillion: 1000},
	{columns: []string{"dlyprc", "shrout"}, perMillion: 1000},
	{columns: []string{"altprc", "shrout"}, perMillion: 1000},
	{columns: []string{"mthprevcap"}, perMillion: 1000, lagged: true},
	{columns: []string{"dlyprevcap"}, perMillion: 1000, lagged: true},
	{columns: []string{"mktcap_lag"}, perMillion: 1, lagged: true},
}

// nyseMarks are the columns that name an exchange, each with the values that stand for the NYSE.
var nyseMarks = []criterion{
	{name: "exchcd", values: []string{"1", "31"}},
	{name: "primaryexch", values: []string{"N"}},
	{name: "crsp_exchcd", values: []string{"1", "31"}},
	{name: "exchange", values: []string{"NYSE", "N"}},
}

// sizeRules say where a long table has market values. There are no columns if none are needed.
type sizeRules struct {
	source  sizeSource
	columns []int
	nyse    *requirement // nil unless a screen needs it
}

// chooseSizes finds the columns that the options call for.
func (j *job) chooseSizes(h *header, l *layout) error {
	if !j.KeepSizes && j.MinSize == 0 && j.MinNYSESize == 0 {
		return nil
	}
	if !l.long {
		return fmt.Errorf("%w: they need a long table, with a row for each stock and date", ErrNoSizes)
	}
	source, err := j.findSizeSource(h)
	if err != nil {
		return err
	}
	l.sizes.source = source
	var names []string
	for _, name := range source.columns {
		column := h.named(name)
		l.sizes.columns = append(l.sizes.columns, column)
		names = append(names, h.names[column])
	}
	j.noteSizes(strings.Join(names, " times "), source)
	if j.MinNYSESize == 0 {
		return nil
	}
	for _, mark := range nyseMarks {
		if column := h.named(mark.name); column >= 0 {
			l.sizes.nyse = &requirement{column: column, values: mark.values}
			return nil
		}
	}
	return errors.New("a percentile of NYSE sizes needs a column of exchanges: " +
		"EXCHCD, PrimaryExch, crsp_exchcd or exchange")
}

func (j *job) findSizeSource(h *header) (sizeSource, error) {
	absent := func(name string) bool { return !h.has(name) }
	if j.Size != "" {
		if absent(j.Size) {
			return sizeSource{}, noSuchColumn(ErrNoSizes, j.Size, h)
		}
		return namedSizeSource(j.Size), nil
	}
	for _, source := range sizeSources {
		if !slices.ContainsFunc(source.columns, absent) {
			return source, nil
		}
	}
	return sizeSource{}, fmt.Errorf("%w: PRC with SHROUT, MthCap, mktcap and me are not among: %s",
		ErrNoSizes, list(h.names))
}

// namedSizeSource takes a column as it stands, unless it is a vendor's.
func namedSizeSource(name string) sizeSource {
	for _, source := range sizeSources {
		if len(source.columns) == 1 && strings.EqualFold(source.columns[0], name) {
			return source
		}
	}
	return sizeSource{columns: []string{name}, perMillion: 1}
}

func (j *job) noteSizes(columns string, source sizeSource) {
	if source.perMillion != 1 {
		columns += ", in millions"
	}
	if source.lagged {
		columns += ", taken to be of the period before"
	}
	j.note("sizes are %s", columns)
}

// readSize records a row's market value. Those of common stocks on the NYSE set the percentiles.
func (w *longParser) readSize(r *records, p *part, row int, common bool) error {
	size := 1.0
	for _, column := range w.sizes.columns {
		x, err := w.plain.parse(r.field(row, column))
		if err != nil {
			return r.fault(row, w.names[column], err)
		}
		size *= x
	}
	if len(w.sizes.columns) > 1 {
		size = math.Abs(size) // CRSP marks a bid-ask midpoint with a minus
	}
	if !(size > 0) { // a code for missing
		size = math.NaN()
	}
	p.sizes[row] = size / w.sizes.source.perMillion
	if nyse := w.sizes.nyse; nyse != nil {
		p.nyseSizes[row] = math.NaN()
		if common && nyse.admits(r.field(row, nyse.column)) {
			p.nyseSizes[row] = p.sizes[row]
		}
	}
	return nil
}
