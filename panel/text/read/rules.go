package read

import (
	"errors"
	"fmt"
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

// A requirement is the values that a column must have.
type requirement struct {
	column int
	values []string
}

// A criterion is a requirement whose column is known only by name.
type criterion struct {
	name     string
	values   []string
	optional bool // the column may be absent
}

// What a common stock is in each CRSP format.
var (
	legacyCommon = []criterion{
		{name: "shrcd", values: []string{"10", "11"}},
		{name: "exchcd", values: []string{"1", "2", "3"}},
	}
	cizCommon = []criterion{
		{name: "sharetype", values: []string{"NS"}},
		{name: "securitytype", values: []string{"EQTY"}},
		{name: "securitysubtype", values: []string{"COM"}},
		{name: "usincflg", values: []string{"Y"}},
		{name: "issuertype", values: []string{"ACOR", "CORP"}},
		{name: "primaryexch", values: []string{"N", "A", "Q"}},
		{name: "conditionaltype", values: []string{"RW", "NW"}, optional: true},
		{name: "tradingstatusflg", values: []string{"A"}, optional: true},
	}
)

// chooseRules finds the columns that the options call for.
func (j *job) chooseRules(h *header, l *layout) error {
	l.rules = rules{delistings: noDelistings, price: -1}
	if !j.returns {
		return nil
	}
	if err := j.chooseDelisting(h, l); err != nil {
		return err
	}
	if err := j.chooseCommon(h, l); err != nil {
		return err
	}
	l.findDelistingMarks(h)
	if err := j.choosePrice(h, l); err != nil {
		return err
	}
	return j.chooseSizes(h, l)
}

func (j *job) chooseDelisting(h *header, l *layout) error {
	rule := j.Delisting
	holdsRET := l.long && !j.Prices && !j.report.Excess && strings.EqualFold(h.names[l.value], "ret")
	if rule == DefaultDelisting && holdsRET && h.has("dlret") {
		rule = CompoundDelisting
	}
	ciz := j.report.Layout == "ciz"
	switch {
	case ciz && (rule == NoDelisting || rule == Shumway):
		j.warn("the delisting rule %v has no effect: this format's returns include the delisting return", rule)
		return nil
	case ciz || rule == NoDelisting || rule == DefaultDelisting:
		return nil
	case j.Prices:
		return errors.New("delisting returns cannot be applied to prices")
	}
	needed := neededColumns{head: h, long: l.long}
	l.delistingReturn = needed.find("dlret")
	if rule == Shumway {
		l.shumway = true
		l.delistingCode = needed.find("dlstcd")
		l.exchange = needed.find("exchcd")
	}
	return needed.check("the delisting rule " + rule.String())
}

func (j *job) chooseCommon(h *header, l *layout) error {
	if !j.CommonStocks {
		return nil
	}
	definition := legacyCommon
	if j.report.Layout == "ciz" || h.has("sharetype") {
		definition = cizCommon
	}
	needed := neededColumns{head: h, long: l.long}
	for _, c := range definition {
		if !c.optional || h.has(c.name) {
			l.common = append(l.common, requirement{column: needed.find(c.name), values: c.values})
		}
	}
	return needed.check("the screen for common stocks")
}

// choosePrice finds the column for the price screen. A file of prices serves as its own, unless a rule removes some.
func (j *job) choosePrice(h *header, l *layout) error {
	if j.MinPrice == 0 || j.Prices && !j.CommonStocks {
		return nil
	}
	needed := neededColumns{head: h, long: l.long}
	l.price = needed.find(priceColumns...)
	return needed.check("the price screen")
}

// neededColumns finds the columns of one rule, and remembers which are absent, so that one error can name them all.
type neededColumns struct {
	head   *header
	long   bool // a wide table's columns do not count
	absent []string
}

// find returns the column with the first of the names that the header has, or -1.
func (n *neededColumns) find(names ...string) int {
	column := n.head.column(names)
	if column < 0 || !n.long {
		n.absent = append(n.absent, strings.ToUpper(names[0]))
	}
	return column
}

func (n *neededColumns) check(rule string) error {
	if n.absent == nil {
		return nil
	}
	return fmt.Errorf("%s needs a long table with the columns %s", rule, strings.Join(n.absent, ", "))
}

// ruleColumns lists those that the rules read.
func (r *rules) ruleColumns() []int {
	d := r.delistings
	columns := []int{
		d.delistingReturn, d.delistingCode, d.exchange, d.delistedOn, d.paidOn, d.dailyFlag, d.monthlyFlag, r.price,
	}
	for _, required := range r.common {
		columns = append(columns, required.column)
	}
	columns = append(columns, r.sizes.columns...)
	if r.sizes.nyse != nil {
		columns = append(columns, r.sizes.nyse.column)
	}
	return slices.DeleteFunc(columns, func(column int) bool { return column < 0 })
}

// ruleNames lists every column that a rule may read.
func ruleNames() []string {
	names := slices.Concat(priceColumns, delistingColumns)
	for _, origin := range sizeSources {
		names = append(names, origin.columns...)
	}
	for _, c := range slices.Concat(legacyCommon, cizCommon, nyseMarks) {
		names = append(names, c.name)
	}
	return names
}
