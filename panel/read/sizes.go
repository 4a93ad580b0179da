package read

import (
	"errors"
	"fmt"
	"math"
	"slices"
	"strings"

	"github.com/apm/apm/panel"
)

// A sizeSource is the columns whose product is a market value.
type sizeSource struct {
	columns []string
	// perMillion is how many of the product's units make a million.
	perMillion float64
	// lagged says that a row has the value of the period before.
	lagged bool
}

// sizeSources are in order of preference: CIZ's, tidyfinance's, JKP's, CRSP's prices and shares, and last lagged values.
var sizeSources = []sizeSource{
	{[]string{"mthcap"}, 1000, false},
	{[]string{"dlycap"}, 1000, false},
	{[]string{"mktcap"}, 1, false},
	{[]string{"me"}, 1, false},
	{[]string{"market_equity"}, 1, false},
	{[]string{"prc", "shrout"}, 1000, false},
	{[]string{"mthprc", "shrout"}, 1000, false},
	{[]string{"dlyprc", "shrout"}, 1000, false},
	{[]string{"altprc", "shrout"}, 1000, false},
	{[]string{"mthprevcap"}, 1000, true},
	{[]string{"dlyprevcap"}, 1000, true},
	{[]string{"mktcap_lag"}, 1, true},
}

// nyseMarks are the columns that name an exchange, each with the values that stand for the NYSE.
var nyseMarks = [][]string{{"exchcd", "1", "31"}, {"primaryexch", "N"}, {"crsp_exchcd", "1", "31"}, {"exchange", "NYSE", "N"}}

// sizeRules say where a long table has market values. There are no columns if none are needed.
type sizeRules struct {
	source  sizeSource
	columns []int
	nyse    *requirement // nil unless a screen needs it
}

func sizeColumnNames() (names []string) {
	for _, source := range sizeSources {
		names = append(names, source.columns...)
	}
	for _, mark := range nyseMarks {
		names = append(names, mark[0])
	}
	return names
}

// chooseSizes finds the columns that the options call for.
func (j *job) chooseSizes(h *header, l *layout) error {
	if !j.returns || !j.KeepSizes && j.MinSize == 0 && j.MinNYSESize == 0 {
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
		column := h.column([]string{name})
		l.sizes.columns, names = append(l.sizes.columns, column), append(names, h.names[column])
	}
	j.noteSizes(strings.Join(names, " times "), source)
	if j.MinNYSESize == 0 {
		return nil
	}
	for _, mark := range nyseMarks {
		if column := h.column(mark[:1]); column >= 0 {
			l.sizes.nyse = &requirement{column, mark[1:]}
			return nil
		}
	}
	return errors.New("a percentile of NYSE sizes needs a column of exchanges: EXCHCD, PrimaryExch, crsp_exchcd or exchange")
}

func (j *job) findSizeSource(h *header) (sizeSource, error) {
	absent := func(name string) bool { return h.column([]string{name}) < 0 }
	if j.Size != "" && absent(j.Size) {
		return sizeSource{}, fmt.Errorf("%w: there is no column %q among: %s", ErrNoSizes, j.Size, list(h.names))
	}
	for _, source := range sizeSources {
		named := len(source.columns) == 1 && strings.EqualFold(source.columns[0], j.Size)
		if named || j.Size == "" && !slices.ContainsFunc(source.columns, absent) {
			return source, nil
		}
	}
	if j.Size != "" {
		return sizeSource{columns: []string{j.Size}, perMillion: 1}, nil
	}
	return sizeSource{}, fmt.Errorf("%w: PRC with SHROUT, MthCap, mktcap and me are not among: %s", ErrNoSizes, list(h.names))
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

// levels are what the screens and weights need beside the returns. Each is nil if nothing does.
type levels struct{ prices, sizes, nyseSizes *panel.Panel }

// buildLevels puts in panels the further values of the parts, in place of their own.
func buildLevels(cells table, l *layout, calendar []panel.Period, each func(func(segment))) (found levels, err error) {
	names, parts := cells.contents()
	build := func(calendar []panel.Period, values func(*part) []float64) (*panel.Panel, error) {
		for _, p := range parts {
			p.values = values(p)
		}
		series, _, err := assemble(names, calendar, each, false)
		if err != nil {
			return nil, err
		}
		return panel.New(calendar, series)
	}
	if l.price >= 0 {
		if found.prices, err = build(calendar, func(p *part) []float64 { return p.prices }); err != nil {
			return found, err
		}
	}
	if l.sizes.columns == nil {
		return found, nil
	}
	if l.sizes.source.lagged { // which moves every value one period back
		calendar = slices.Concat([]panel.Period{calendar[0].Add(-1)}, calendar)
	}
	if found.sizes, err = build(calendar, func(p *part) []float64 { return p.sizes }); err != nil {
		return found, err
	}
	if found.sizes.Observations() == 0 {
		return found, fmt.Errorf("%w: no row has a positive one", ErrNoSizes)
	}
	if l.sizes.nyse == nil {
		return found, nil
	}
	found.nyseSizes, err = build(calendar, func(p *part) []float64 { return p.nyseSizes })
	if err == nil && found.nyseSizes.Observations() == 0 {
		err = fmt.Errorf("the column %s marks no stock with a size as on the NYSE, so there are no percentiles",
			l.names[l.sizes.nyse.column])
	}
	return found, err
}

// periodEnds takes each of them to a lower frequency.
func (l *levels) periodEnds(f panel.Frequency) (err error) {
	for _, p := range []**panel.Panel{&l.prices, &l.sizes, &l.nyseSizes} {
		if *p == nil {
			continue
		}
		if *p, err = panel.PeriodEnds(*p, f); err != nil {
			return err
		}
	}
	return nil
}
