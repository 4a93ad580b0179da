package rdata

import (
	"cmp"
	"fmt"
	"math"
	"strconv"

	"github.com/apm/apm/panel/internal/source"
)

const tableKinds = "a data frame, a matrix with names, or a time series"

// A table is an object as columns.
type table struct {
	columns []source.Column
	vectors []vector
	rows    int64
}

func (o *object) isFrame() bool { return o.kind == listType && o.inherits("data.frame") }

func (o *object) isSeries() bool { return o.inherits("zoo") || o.attribute("tsp") != null }

func (o *object) isTable() bool {
	dimensions := o.attribute("dim").length
	if o.isAtomic() && o.isSeries() {
		return dimensions <= 2
	}
	return o.isFrame() || o.isAtomic() && dimensions == 2 && o.attribute("dimnames") != null
}

// newTable takes the size of the file, which bounds what its sequences may expand to.
func newTable(e entry, size int64) (*table, error) {
	t := new(table)
	var err error
	switch o := e.value; {
	case o.isFrame():
		err = t.addFrame(o)
	case o.isTable():
		err = t.addMatrix(o, e.name)
	default:
		err = fmt.Errorf("%w: it holds %s, and not %s", source.ErrFormat, o.describe(), tableKinds)
	}
	if err != nil {
		return nil, err
	}
	const valueSize, levelSize = 4, 16
	var expanded float64
	for _, v := range t.vectors {
		expanded += valueSize*float64(t.rows) + levelSize*float64(v.levels)
	}
	if expanded > float64(source.ExpansionLimit(size, source.MaxInMemory)) {
		return nil, source.TooExpanded(kind, source.MaxInMemory)
	}
	return t, nil
}

// describe is for messages.
func (o *object) describe() string {
	switch {
	case o.kind == alternativeCode:
		return fmt.Sprintf("a vector that only R can unpack (%.40s)", o.name)
	case o.attribute("class").text(0) != "":
		return fmt.Sprintf("an object of the class %.40s", o.attribute("class").text(0))
	case o.kind == listType:
		return "a list"
	case o.kind == complexType:
		return "complex numbers"
	case o.kind == rawType:
		return "raw bytes"
	case o.kind == closureType:
		return "a function"
	case o.attribute("dim") != null:
		return "a matrix or an array"
	case o.isAtomic():
		return "a vector"
	}
	return "an object of another kind"
}

func checkColumns(count int64) error {
	if count > source.MaxColumns {
		return fmt.Errorf("%w: it has %d columns, and may have %d", source.ErrLimit, count, source.MaxColumns)
	}
	return nil
}

// unnamed returns the name that R gives to a column without one.
func unnamed(column int64) string { return "V" + strconv.FormatInt(column+1, 10) }

func (t *table) add(column source.Column, v vector) {
	t.columns = append(t.columns, column)
	t.vectors = append(t.vectors, v)
}

// addColumn adds an object that should have an element for each row.
func (t *table) addColumn(name string, o *object) error {
	switch {
	case o.isAtomic() && o.length == t.rows:
		t.add(source.Column{Name: name, Spell: speller(o)}, newVector(o))
	case o.isAtomic() && o.attribute("dim") == null:
		return damaged("its column %.40q has %d rows, and not %d", name, o.length, t.rows)
	default:
		err := fmt.Errorf("%w: its column %.40s holds %s", source.ErrFormat, name, o.describe())
		t.add(source.Column{Name: name, Unreadable: err}, vector{})
	}
	return nil
}

func (t *table) addFrame(o *object) error {
	if err := checkColumns(o.length); err != nil {
		return err
	}
	if int64(len(o.elements)) != o.length {
		return damaged("a data frame has lost its columns")
	}
	rowNames := o.attribute("row.names")
	t.rows = rowNames.length
	switch {
	case rowNames.kind == integerType && rowNames.length == 2 && math.IsNaN(rowNames.number(0)):
		// Automatic ones are stored as NA and their count, of either sign.
		count := rowNames.number(1)
		if math.IsNaN(count) {
			return damaged("a data frame has no count of rows")
		}
		t.rows = int64(math.Abs(count))
	case rowNames.length == 0 && o.length > 0: // as some packages leave them
		t.rows = o.elements[0].length
	case rowNames.isAtomic() && !areRowNumbers(rowNames, o.elements):
		t.add(source.Column{}, newVector(rowNames))
	}
	names := o.attribute("names")
	for i, column := range o.elements {
		if err := t.addColumn(names.text(int64(i)), column); err != nil {
			return err
		}
	}
	return nil
}

// areRowNumbers reports whether row names are what sorting or filtering has left of the automatic ones.
// Integers may also be dates or ids, unless some are too small for that or the dates come next.
func areRowNumbers(rowNames *object, columns []*object) bool {
	const leastMeaningful = 1000
	numbers := cmp.Or(rowNames.numbers, rowNames)
	switch {
	case numbers.kind != integerType:
		return false
	case len(columns) > 0 && speller(columns[0]) != nil:
		return true
	case numbers.isSequence:
		return min(numbers.first, numbers.number(numbers.length-1)) < leastMeaningful
	}
	for i := range numbers.length {
		if numbers.number(i) < leastMeaningful {
			return true
		}
	}
	return false
}

// addMatrix also takes a single series, which it calls by the object's name.
func (t *table) addMatrix(o *object, name string) error {
	rows, columns, err := o.shape()
	if err != nil {
		return err
	}
	t.rows = rows
	rowNames, names := null, null
	if both := o.attribute("dimnames").elements; len(both) == 2 {
		rowNames, names = both[0], both[1]
	}
	switch {
	case o.isSeries():
		err = t.addDates(o)
	case rowNames != null:
		err = t.addColumn("", rowNames)
	}
	if err != nil {
		return err
	}
	v := newVector(o)
	isMatrix := o.attribute("dim") != null
	for column := range columns {
		if isMatrix {
			name = cmp.Or(names.text(column), unnamed(column))
		}
		v.start = column * rows
		t.add(source.Column{Name: name}, v)
	}
	return nil
}

func (o *object) shape() (rows, columns int64, err error) {
	dim := o.attribute("dim")
	if dim.length < 2 {
		return o.length, 1, nil
	}
	if dim.kind != integerType || !(dim.number(0) >= 0 && dim.number(1) >= 0) ||
		dim.number(0)*dim.number(1) != float64(o.length) {
		return 0, 0, damaged("a matrix does not have the size that it states")
	}
	rows = int64(dim.number(0))
	columns = int64(dim.number(1))
	return rows, columns, checkColumns(columns)
}

func (t *table) Columns() []source.Column { return t.columns }
func (t *table) Rows() int64              { return t.rows }
