package table

import (
	"io"
	"math"
	"strconv"

	"github.com/apm/apm/internal/cell"
	"github.com/apm/apm/internal/columnar"
	"github.com/apm/apm/internal/list"
	"github.com/apm/apm/panel"
)

// A csvEncoder writes what [cell.WriteCSV] would. It spells each name and period only once.
type csvEncoder struct {
	out     io.Writer
	line    []byte // with a comma after each cell
	above   []spelling
	texts   map[string][]byte
	periods memo[string]
}

// A spelling is a name and its cell.
type spelling struct {
	text string
	cell []byte
}

func newCSV(w io.Writer, columns Columns) (encoder, error) {
	header := list.Map(columns, func(c columnar.Column) string { return c.Name })
	if err := cell.WriteCSV(w, [][]string{header}); err != nil {
		return nil, err
	}
	return newRows(w, len(columns)), nil
}

func newRows(w io.Writer, columns int) *csvEncoder {
	return &csvEncoder{
		out:     w,
		above:   make([]spelling, columns),
		texts:   map[string][]byte{},
		periods: memo[string]{compute: panel.Period.String},
	}
}

func (e *csvEncoder) Text(column int, text string) {
	above := &e.above[column]
	if text != above.text {
		*above = spelling{text, e.spell(text)}
	}
	e.line = append(append(e.line, above.cell...), ',')
}

func (e *csvEncoder) spell(text string) []byte {
	spelt, known := e.texts[text]
	if !known {
		spelt = cell.CSVRow(text)
		e.texts[text] = spelt
	}
	return spelt
}

func (e *csvEncoder) Integer(_ int, n int64) { e.line = append(strconv.AppendInt(e.line, n, 10), ',') }

func (e *csvEncoder) Period(_ int, period panel.Period) {
	e.line = append(append(e.line, e.periods.of(period)...), ',')
}

func (e *csvEncoder) Number(_ int, x float64) {
	if x > math.MaxFloat64 { // +Inf looks like a formula
		e.line = append(e.line, e.spell(cell.Digits(x))...)
	} else if !math.IsNaN(x) {
		e.line = strconv.AppendFloat(e.line, x, 'g', -1, 64)
	}
	e.line = append(e.line, ',')
}

func (e *csvEncoder) EndRow() error {
	e.line[len(e.line)-1] = '\n'
	_, err := e.out.Write(e.line)
	e.line = e.line[:0]
	return err
}

func (*csvEncoder) Close() error { return nil }
