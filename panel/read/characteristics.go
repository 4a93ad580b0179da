package read

import (
	"bufio"
	"bytes"
	"context"
	"encoding/csv"
	"errors"
	"fmt"
	"io"
	"math"
	"os"
	"slices"
	"strings"

	"github.com/apm/apm/panel"
)

// Characteristics reads values that assets have, exactly as given. The file may be
//
//   - a table with a row for each asset and no dates, whose values do not change,
//   - a long table with a row for each asset and date, or
//   - a wide table with a column for each asset, which holds one characteristic.
//
// names picks the columns, by default all, or names a wide table's values. Of the options it
// reads those of the columns, the table, the frequency (taking last values), and the text.
func Characteristics(ctx context.Context, path string, names []string, opts Options) ([]panel.Characteristic, *Report, error) {
	opts = Options{
		ID: opts.ID, Date: opts.Date, Table: opts.Table, Units: Decimal, Frequency: opts.Frequency, Aggregate: LastValue,
		DateFormat: opts.DateFormat, DecimalMark: opts.DecimalMark, Encoding: opts.Encoding, Threads: opts.Threads,
	}
	j := &job{name: path, Options: opts, anyColumn: true}
	found, dated, err := j.readUndated(names)
	if err != nil {
		return nil, nil, j.locate(err)
	}
	if dated == nil {
		return found, &j.report, nil
	}
	long := dated.column(orNamed(opts.ID, idColumns))
	switch {
	case long < 0 && len(names) > 1:
		return nil, nil, fmt.Errorf("%s: %w: a wide table holds one characteristic, and %d are named", path, ErrColumns, len(names))
	case long < 0 && len(names) == 0:
		names = []string{"characteristic"}
	case len(names) == 0:
		names = slices.DeleteFunc(slices.Clone(dated.names), func(name string) bool {
			return name == "" || name == dated.names[long] || strings.EqualFold(name, opts.Date) || slices.Contains(dateColumns, strings.ToLower(name))
		})
	}
	if len(names) == 0 {
		return nil, nil, fmt.Errorf("%s: %w: it has none besides the asset and the date", path, ErrColumns)
	}
	var report *Report
	for _, name := range names {
		if long >= 0 {
			opts.Value = name
		}
		c := panel.Characteristic{Name: name}
		if c.ByPeriod, report, err = (&job{name: path, Options: opts, letters: true}).file(ctx); err != nil {
			return nil, nil, err
		}
		found = append(found, c)
	}
	return found, report, nil
}

// readUndated reads a table of assets. If the file has dates, it returns only the header.
func (j *job) readUndated(names []string) (found []panel.Characteristic, dated *header, err error) {
	if err := j.settle(); err != nil {
		return nil, nil, err
	}
	f, err := os.Open(j.name)
	if err != nil {
		return nil, nil, err
	}
	defer f.Close() //nolint:errcheck // nothing was written
	text, err := j.decode(f, nil)
	if err != nil {
		return nil, nil, err
	}
	var seen bytes.Buffer
	dated, _, _ = j.findHeader(bufio.NewReader(io.TeeReader(text, &seen))) // without dates there is none to find
	if dated != nil && (dated.column(j.dateNames()) >= 0 || dated.column(j.assetNames()) < 0) {
		return nil, dated, nil
	}
	data, err := readAll(io.MultiReader(&seen, text))
	if err != nil {
		return nil, nil, err
	}
	h, rows, err := j.assetRows(string(data))
	if err != nil {
		return nil, nil, err
	}
	found, err = j.parseAssets(h, rows, names)
	return found, nil, err
}

func (j *job) assetNames() []string {
	return orNamed(j.ID, append([]string{"name", "portfolio"}, idColumns...))
}

// An assetRow is a line of a table of assets.
type assetRow struct {
	line   int
	fields []string
}

// assetRows takes the first line that has columns for the header.
func (j *job) assetRows(text string) (h *header, rows []assetRow, err error) {
	for skipped := 1; h == nil; skipped++ {
		if text == "" {
			return nil, nil, fmt.Errorf("%w: it needs a row of column names above a row for each asset", ErrFormat)
		}
		var line string
		line, text, _ = strings.Cut(text, "\n")
		for _, delimiter := range []byte(delimiters) {
			if other := split(line, delimiter); other != nil && commentMark(line) == "" && !j.isTitle(other) && (h == nil || other.width() > h.width()) {
				h, other.line = other, skipped
			}
		}
	}
	reader := csv.NewReader(strings.NewReader(text))
	reader.Comma, reader.FieldsPerRecord, reader.TrimLeadingSpace = rune(h.delimiter), -1, h.delimiter != '\t'
	for {
		fields, err := reader.Read()
		if errors.Is(err, io.EOF) {
			return h, rows, nil
		} else if malformed, ok := errors.AsType[*csv.ParseError](err); ok { // a string gives no other error
			return nil, nil, &LineError{Line: h.line + malformed.StartLine, Err: errQuote}
		}
		line, _ := reader.FieldPos(0)
		switch blank := func(fields []string) bool { return strings.TrimSpace(strings.Join(fields, "")) == "" }; {
		case blank(fields) || commentMark(fields[0]) != "":
		case len(fields) < h.width() || !blank(fields[h.width():]):
			return nil, nil, &LineError{Line: h.line + line, Err: fmt.Errorf("it has %d fields where the header has %d", len(fields), h.width())}
		default:
			rows = append(rows, assetRow{h.line + line, fields})
		}
	}
}

// assetColumns returns the column of the assets' names, and those of the values.
func (j *job) assetColumns(h *header, names []string) (id int, columns []int, err error) {
	for i, name := range h.names {
		if h.names[i] = j.decodeName(name); name != "" && h.column(h.names[i:i+1]) != i {
			return 0, nil, fmt.Errorf("two columns are named %q", name)
		}
	}
	for _, name := range append(orNamed(j.ID, nil), names...) {
		if h.column([]string{name}) < 0 {
			return 0, nil, fmt.Errorf("%w: there is no column %q among: %s", ErrColumns, name, list(h.names))
		}
	}
	id = max(h.column(j.assetNames()), 0)
	for _, name := range names {
		columns = append(columns, h.column([]string{name}))
	}
	for i, name := range h.names {
		if len(names) == 0 && i != id && name != "" {
			columns = append(columns, i)
		}
	}
	if len(columns) == 0 {
		return 0, nil, fmt.Errorf("%w: it has none besides the asset", ErrColumns)
	}
	return id, columns, nil
}

func (j *job) parseAssets(h *header, rows []assetRow, names []string) ([]panel.Characteristic, error) {
	id, columns, err := j.assetColumns(h, names)
	if err != nil {
		return nil, err
	}
	if len(rows) == 0 {
		return nil, fmt.Errorf("%w: it has no rows under its header", ErrFormat)
	}
	found, values := make([]panel.Characteristic, len(columns)), [][]byte(nil)
	for c, column := range columns {
		found[c] = panel.Characteristic{Name: h.names[column], ByAsset: map[string]float64{}}
		for _, row := range rows {
			values = append(values, unquote([]byte(row.fields[column])))
		}
	}
	comma, err := j.findMark(values, h.delimiter)
	if err != nil {
		return nil, err
	}
	l := layout{numbered: strings.EqualFold(h.names[id], "permno"), decode: j.decodeName, plain: numberReader{comma: comma, codes: factorCodes}}
	j.report.Layout, j.report.Units, j.report.Rows = "assets", Decimal, len(rows)
	for _, row := range rows {
		asset, err := "", errors.New("it is blank, so the row belongs to no asset")
		if strings.TrimSpace(row.fields[id]) != "" {
			asset, err = l.stockName(row.fields[id])
		}
		if _, repeated := found[0].ByAsset[asset]; repeated {
			err = fmt.Errorf("%.40q has an earlier row too; values that change need a column of dates", asset)
		}
		column := id
		for c := 0; c < len(columns) && err == nil; c++ {
			column = columns[c]
			if found[c].ByAsset[asset], err = l.plain.parse([]byte(row.fields[column])); math.IsNaN(found[c].ByAsset[asset]) {
				j.report.Missing++
			}
		}
		if err != nil {
			return nil, &LineError{Line: row.line, Err: fmt.Errorf("column %.40s: %w", h.names[column], err)}
		}
	}
	return found, nil
}
