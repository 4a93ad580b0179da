package cell

import (
	"bytes"
	"encoding/csv"
	"io"
	"math"
	"strconv"

	"github.com/apm/apm/internal/list"
	"github.com/apm/apm/internal/safe"
)

// WriteCSV is how all CSV is written, so that no name becomes a formula.
func WriteCSV(w io.Writer, rows [][]string) error {
	guarded := list.Map(rows, func(row []string) []string { return list.Map(row, safe.Cell) })
	return csv.NewWriter(w).WriteAll(guarded)
}

// CSVRow returns one row, with no line end.
func CSVRow(fields ...string) []byte {
	var line bytes.Buffer
	_ = WriteCSV(&line, [][]string{fields}) // a buffer cannot fail
	return bytes.TrimSuffix(line.Bytes(), []byte{'\n'})
}

// Digits writes a number so that it reads back exactly, and NaN as a blank.
func Digits(x float64) string {
	if math.IsNaN(x) {
		return ""
	}
	return strconv.FormatFloat(x, 'g', -1, 64)
}

// OptionalDigits is Digits with a blank for nil.
func OptionalDigits(x *float64) string {
	if x == nil {
		return ""
	}
	return Digits(*x)
}
