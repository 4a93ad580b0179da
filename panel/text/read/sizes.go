package read

import (
	"errors"
	"fmt"
	"math"
	"slices"
	"strings"

	"github.com/apm/apm/panel/internal/source"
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
	origin  sizeSource
	columns []int
	nyse    *requirement // nil unless a screen needs it
}

// chooseSizes finds the columns that the options call for.
func (j *job) chooseSizes(h *header, l *layout) error {
	switch {
	case j.KeepSizes || j.MinSize > 0 || j.MinNYSESize > 0:
		if err := j.findSizes(h, l); err != nil {
			return err
		}
	case j.KeepNYSE: // for which every size is one
		l.sizes = sizeRules{origin: sizeSource{perMillion: 1}, columns: []int{}}
	}
	if j.MinNYSESize == 0 && !j.KeepNYSE {
		return nil
	}
	for _, mark := range nyseMarks {
		if column := h.named(mark.name); column >= 0 && l.long {
			l.sizes.nyse = &requirement{column: column, values: mark.values}
			return nil
		}
	}
	return errors.New("a percentile of NYSE stocks needs a column of exchanges: " +
		"EXCHCD, PrimaryExch, crsp_exchcd or exchange")
}

func (j *job) findSizes(h *header, l *layout) error {
	if !l.long {
		return fmt.Errorf("%w: they need a long table, with a row for each stock and date", ErrNoSizes)
	}
	origin, err := j.findSizeSource(h)
	if err != nil {
		return err
	}
	l.sizes.origin = origin
	var names []string
	for _, name := range origin.columns {
		column := h.named(name)
		l.sizes.columns = append(l.sizes.columns, column)
		names = append(names, h.names[column])
	}
	j.noteSizes(strings.Join(names, " times "), origin)
	return nil
}

func (j *job) findSizeSource(h *header) (sizeSource, error) {
	absent := func(name string) bool { return !h.has(name) }
	if j.Size != "" {
		if absent(j.Size) {
			return sizeSource{}, noSuchColumn(ErrNoSizes, j.Size, h)
		}
		return namedSizeSource(j.Size), nil
	}
	for _, origin := range sizeSources {
		if !slices.ContainsFunc(origin.columns, absent) {
			return origin, nil
		}
	}
	return sizeSource{}, fmt.Errorf("%w: PRC with SHROUT, MthCap, mktcap and me are not among: %s",
		ErrNoSizes, source.List(h.names))
}

// namedSizeSource takes a column as it stands, unless it is a vendor's.
func namedSizeSource(name string) sizeSource {
	for _, origin := range sizeSources {
		if len(origin.columns) == 1 && strings.EqualFold(origin.columns[0], name) {
			return origin
		}
	}
	return sizeSource{columns: []string{name}, perMillion: 1}
}

func (j *job) noteSizes(columns string, origin sizeSource) {
	if origin.perMillion != 1 {
		columns += ", in millions"
	}
	if origin.lagged {
		columns += ", taken to be of the period before"
	}
	j.note("sizes are %s", columns)
}

// readSizes records the market values. Those of common stocks on the NYSE set the percentiles.
func (w *longParser) readSizes(going *pass, p *part) {
	sizes := w.arenas[sizeField].take(p.rows)
	for row := 0; row < len(sizes) && len(w.sizes.columns) == 0; row++ {
		sizes[row] = 1
	}
	for i, column := range w.sizes.columns {
		if i == 0 {
			going.read(sizes, column, &w.plain)
			continue
		}
		w.facts.factors = going.optional(w.facts.factors, column, &w.plain)
		for row, factor := range w.facts.factors {
			sizes[row] = math.Abs(sizes[row] * factor) // CRSP marks a bid-ask midpoint with a minus
		}
	}
	for row, size := range sizes {
		if !(size > 0) { // a code for missing
			size = math.NaN()
		}
		sizes[row] = size / w.sizes.origin.perMillion
	}
	p.values[sizeField] = sizes
	if w.sizes.nyse == nil {
		return
	}
	nyse := w.arenas[nyseSizeField].take(p.rows)
	for row, v := range w.facts.verdicts {
		nyse[row] = math.NaN()
		if v&(notCommon|onNYSE) == onNYSE {
			nyse[row] = sizes[row]
		}
	}
	p.values[nyseSizeField] = nyse
}
