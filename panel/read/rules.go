package read

import (
	"errors"
	"fmt"
	"math"
	"slices"
	"strings"
)

// rules are the columns of a long table that change or remove its returns. A column is -1 if it is not used.
type rules struct {
	delistings
	price int
	// common lists, for each column, the values that a common stock has.
	common []requirement
	sizes  sizeRules
}

type requirement struct {
	column int
	values []string
}

// What a common stock is in each CRSP format. A name that ends in ? is a column that may be absent.
var (
	legacyCommon = [][]string{{"shrcd", "10", "11"}, {"exchcd", "1", "2", "3"}}
	cizCommon    = [][]string{
		{"sharetype", "NS"}, {"securitytype", "EQTY"}, {"securitysubtype", "COM"}, {"usincflg", "Y"}, {"issuertype", "ACOR", "CORP"},
		{"primaryexch", "N", "A", "Q"}, {"conditionaltype?", "RW", "NW"}, {"tradingstatusflg?", "A"},
	}
)

// chooseRules finds the columns that the options call for.
func (j *job) chooseRules(h *header, l *layout) error {
	l.rules = rules{delistings: noDelistings, price: -1}
	var absent []string
	need := func(names ...string) int {
		i := h.column(names)
		if i < 0 || !l.long {
			absent = append(absent, strings.ToUpper(names[0]))
		}
		return i
	}
	lacking := func(rule string) error {
		if absent == nil {
			return nil
		}
		return fmt.Errorf("%s needs a long table with the columns %s", rule, strings.Join(absent, ", "))
	}
	ciz, rule := j.report.Layout == "ciz", j.Delisting
	if rule == DefaultDelisting && l.long && !j.Prices && !j.report.Excess && h.column([]string{"dlret"}) >= 0 && strings.EqualFold(h.names[l.value], "ret") {
		rule = CompoundDelisting
	}
	switch {
	case !j.returns:
		return nil
	case ciz && (rule == NoDelisting || rule == Shumway):
		j.warn("the delisting rule %v has no effect: this format's returns include the delisting return", rule)
	case ciz || rule == NoDelisting || rule == DefaultDelisting:
	case j.Prices:
		return errors.New("delisting returns cannot be applied to prices")
	default:
		if l.delistingReturn = need("dlret"); rule == Shumway {
			l.shumway, l.delistingCode, l.exchange = true, need("dlstcd"), need("exchcd")
		}
	}
	if err := lacking("the delisting rule " + rule.String()); err != nil {
		return err
	}
	definition := legacyCommon
	if ciz || h.column([]string{"sharetype"}) >= 0 {
		definition = cizCommon
	}
	for _, r := range definition {
		if name, optional := strings.CutSuffix(r[0], "?"); j.CommonStocks && (!optional || h.column([]string{name}) >= 0) {
			l.common = append(l.common, requirement{need(name), r[1:]})
		}
	}
	if err := lacking("the screen for common stocks"); err != nil {
		return err
	}
	l.findDelistingMarks(h)
	if j.MinPrice > 0 && (!j.Prices || j.CommonStocks) {
		l.price = need(priceColumns...)
	}
	if err := lacking("the price screen"); err != nil {
		return err
	}
	return j.chooseSizes(h, l)
}

// ruleColumns lists every column that a rule may read.
func ruleColumns() []string {
	names := slices.Concat(priceColumns, sizeColumnNames(), delistingColumns)
	for _, r := range slices.Concat(legacyCommon, cizCommon) {
		names = append(names, strings.TrimSuffix(r[0], "?"))
	}
	return names
}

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
		for row, end := int(run.row), p.runEnd(i); run.id != 0 && row < end; row++ {
			if err := w.applyToRow(r, p, row); err != nil {
				return err
			}
		}
	}
	return nil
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

func (r requirement) admits(field []byte) bool {
	field = unquote(field)
	if n := len(field) - 2; n > 0 && string(field[n:]) == ".0" {
		field = field[:n]
	}
	for _, value := range r.values {
		if strings.EqualFold(string(field), value) {
			return true
		}
	}
	return false
}
