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
		line:    make([]byte, 0, 1024), // which shares no cache line with another worker's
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
		e.line = appendShortest(e.line, x)
	}
	e.line = append(e.line, ',')
}

// appendShortest spells a number as %g does. For the sizes of returns and betas it moves the point of %e,
// which strconv writes faster.
func appendShortest(dst []byte, x float64) []byte {
	size := math.Abs(x)
	if size < 1e-4 || size >= 10 {
		return strconv.AppendFloat(dst, x, 'g', -1, 64)
	}
	var room [32]byte
	text := strconv.AppendFloat(room[:0], size, 'e', -1, 64)
	digits, places := text[:len(text)-len("e-01")], int(text[len(text)-1]-'0')
	if x < 0 {
		dst = append(dst, '-')
	}
	if places == 0 {
		return append(dst, digits...)
	}
	if len(digits) > 1 {
		digits[1] = digits[0]
		digits = digits[1:]
	}
	return append(append(dst, "0.000"[:1+places]...), digits...)
}

func (e *csvEncoder) EndRow() error {
	e.line[len(e.line)-1] = '\n'
	_, err := e.out.Write(e.line)
	e.line = e.line[:0]
	return err
}

func (*csvEncoder) Close() error { return nil }
