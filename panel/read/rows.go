package read

import (
	"math"
	"strings"
)

// applyRules goes over the rows of a chunk whose returns have been read.
func (w *longParser) applyRules(r *records, p *part) error {
	if w.price >= 0 {
		p.prices = w.priceArena.take(len(p.values))
	}
	if w.sizes.columns != nil {
		p.sizes = w.sizeArena.take(len(p.values))
	}
	if w.sizes.nyse != nil {
		p.nyseSizes = w.nyseArena.take(len(p.values))
	}
	if w.shumway || w.common != nil {
		p.listings = make([]listing, len(p.values))
	}
	if w.delistingReturn < 0 && w.monthlyFlag < 0 && w.common == nil && w.price < 0 && w.sizes.columns == nil {
		return nil
	}
	for i, run := range p.runs {
		if run.id == 0 {
			continue
		}
		end := p.runEnd(i)
		for row := int(run.row); row < end; row++ {
			if err := w.applyToRow(r, p, row); err != nil {
				return err
			}
		}
	}
	return nil
}

func (w *longParser) applyToRow(records *records, p *part, row int) error {
	r := rowReader{layout: w.layout, records: records, row: row}
	common := r.isCommon()
	if common && w.common != nil && w.delistings == noDelistings { // as most rows of a screened file are
		p.listings[row] = hasCodes | commonStock
	} else {
		r.applyDelisting(p, common)
	}
	if w.price >= 0 {
		p.prices[row] = math.Abs(r.number(w.price, &w.plain)) // CRSP marks a bid-ask midpoint with a minus
	}
	if r.err != nil || w.sizes.columns == nil {
		return r.err
	}
	return w.readSize(records, p, row, common)
}

// A rowReader reads the fields of one row, and keeps the first fault.
type rowReader struct {
	*layout
	records *records
	row     int
	err     error
}

// field is empty for a column that is not used.
func (r *rowReader) field(column int) []byte {
	if column < 0 {
		return nil
	}
	return r.records.field(r.row, column)
}

// number is NaN for a column that is not used, and after a fault.
func (r *rowReader) number(column int, reader *numberReader) float64 {
	field := r.field(column)
	if len(field) == 0 || r.err != nil {
		return math.NaN()
	}
	x, cause := reader.parse(field)
	if cause != nil {
		r.err = r.records.fault(r.row, r.names[column], cause)
	}
	return x
}

func (r *rowReader) isCommon() bool {
	for _, required := range r.common {
		if !required.admits(r.field(required.column)) {
			return false
		}
	}
	return true
}

func (r requirement) admits(field []byte) bool {
	field = unquote(field)
	if n := len(field) - len(".0"); n > 0 && string(field[n:]) == ".0" { // as pandas writes whole numbers
		field = field[:n]
	}
	for _, value := range r.values {
		if strings.EqualFold(string(field), value) {
			return true
		}
	}
	return false
}
