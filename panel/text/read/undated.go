package read

import (
	"encoding/csv"
	"errors"
	"fmt"
	"io"
	"math"
	"slices"
	"strings"

	"github.com/apm/apm/internal/list"
	"github.com/apm/apm/panel"
	"github.com/apm/apm/panel/internal/source"
)

// readUndated reads a table of assets.
func (j *job) readUndated(s *sheet) ([]panel.Characteristic, error) {
	if len(j.paths) > 1 {
		return nil, fmt.Errorf("%w: a table with no dates must be one file", ErrFormat)
	}
	if s.typed != nil {
		return j.readUndatedColumns(s)
	}
	data, err := source.ReadAll(s.text)
	if err != nil {
		return nil, err
	}
	h, body, err := j.assetHeader(string(data))
	if err != nil {
		return nil, err
	}
	rows, err := assetRows(h, body)
	if err != nil {
		return nil, err
	}
	return j.parseAssets(h, rows)
}

func (j *job) readUndatedColumns(s *sheet) ([]panel.Characteristic, error) {
	const mostValues = source.MaxInMemory / 64
	h, err := j.typedHeader(s)
	if err != nil {
		return nil, err
	}
	if s.typed.rows > mostValues/int64(len(h.names)) {
		return nil, fmt.Errorf("%w: it has %d rows, and no column of dates", ErrLimit, s.typed.rows)
	}
	spelled, err := s.typed.spellRows(int(s.typed.rows) + 1)
	if err != nil {
		return nil, err
	}
	if int64(len(spelled)) != s.typed.rows {
		return nil, wrongCount(int64(len(spelled)), s.typed.rows)
	}
	var rows []assetRow
	for i, fields := range spelled {
		if slices.ContainsFunc(fields, func(field []byte) bool { return len(field) > 0 }) {
			texts := list.Map(fields, func(field []byte) string { return strings.ReplaceAll(string(field), `""`, `"`) })
			rows = append(rows, assetRow{line: h.line + 1 + i, fields: texts})
		}
	}
	return j.parseAssets(h, rows)
}

func (j *job) assetNames() []string {
	return orNamed(j.ID, append([]string{"name", "portfolio"}, idColumns...))
}

// An assetRow is a line of a table of assets.
type assetRow struct {
	line   int
	fields []string
}

// assetHeader takes the first line that has columns for the header, and returns the text below it.
func (j *job) assetHeader(text string) (h *header, body string, err error) {
	for number := 1; text != ""; number++ {
		var line string
		line, text, _ = strings.Cut(text, "\n")
		if commentMark(line) != "" {
			continue
		}
		for _, delimiter := range []byte(delimiters) {
			fields := split(line, delimiter)
			if fields != nil && !j.isTitle(fields) && (h == nil || fields.width() > h.width()) {
				h = fields
			}
		}
		if h != nil {
			h.line = number
			return h, text, nil
		}
	}
	return nil, "", fmt.Errorf("%w: it needs a row of column names above a row for each asset", ErrFormat)
}

// assetRows splits the text below a header, and skips its blank lines and comments.
func assetRows(h *header, body string) (rows []assetRow, err error) {
	reader := csv.NewReader(strings.NewReader(body))
	reader.Comma = rune(h.delimiter)
	reader.FieldsPerRecord = -1
	reader.TrimLeadingSpace = h.delimiter != '\t'
	blank := func(fields []string) bool { return strings.TrimSpace(strings.Join(fields, "")) == "" }
	for {
		fields, err := reader.Read()
		if errors.Is(err, io.EOF) {
			return rows, nil
		}
		if malformed, ok := errors.AsType[*csv.ParseError](err); ok { // a string gives no other error
			return nil, &LineError{Line: h.line + malformed.StartLine, Err: errQuote}
		}
		line, _ := reader.FieldPos(0)
		line += h.line
		switch {
		case blank(fields) || commentMark(fields[0]) != "":
		case len(fields) < h.width() || !blank(fields[h.width():]):
			cause := fmt.Errorf("it has %d fields where the header has %d", len(fields), h.width())
			return nil, &LineError{Line: line, Err: cause}
		default:
			rows = append(rows, assetRow{line: line, fields: fields})
		}
	}
}

// assetColumns returns the column of the assets' names, and those of the values.
func (j *job) assetColumns(h *header, names []string) (id int, columns []int, err error) {
	for i, name := range h.names {
		h.names[i] = j.decodeName(name)
		if name != "" && h.named(h.names[i]) != i {
			return 0, nil, repeatedColumn(name)
		}
	}
	for _, name := range append(orNamed(j.ID, nil), names...) {
		if !h.has(name) {
			return 0, nil, noSuchColumn(ErrColumns, name, h)
		}
	}
	id = max(h.column(j.assetNames()), 0)
	for _, name := range names {
		columns = append(columns, h.named(name))
	}
	if len(names) == 0 {
		for i, name := range h.names {
			if i != id && name != "" {
				columns = append(columns, i)
			}
		}
	}
	if len(columns) == 0 {
		return 0, nil, fmt.Errorf("%w: it has none besides the asset", ErrColumns)
	}
	return id, columns, nil
}

func (j *job) parseAssets(h *header, rows []assetRow) ([]panel.Characteristic, error) {
	if !j.dropAbsent(h, false) {
		return nil, nil
	}
	id, columns, err := j.assetColumns(h, j.wanted)
	if err != nil {
		return nil, err
	}
	if len(rows) == 0 {
		return nil, fmt.Errorf("%w: it has no rows under its header", ErrFormat)
	}
	found := make([]panel.Characteristic, len(columns))
	named := make([]*categories, len(columns))
	var values [][]byte
	for c, column := range columns {
		found[c] = panel.Characteristic{Name: h.names[column], ByAsset: map[string]float64{}}
		own := list.Map(rows, func(row assetRow) []byte { return unquote([]byte(row.fields[column])) })
		named[c] = j.newCategories(h.names[column], own)
		if named[c] == nil {
			values = append(values, own...)
		}
	}
	comma, err := j.findMark(values, h.delimiter)
	if err != nil {
		return nil, err
	}
	l := &layout{
		names:      h.names,
		id:         id,
		series:     columns,
		categories: named,
		numbered:   strings.EqualFold(h.names[id], "permno"),
		plain:      numberReader{comma: comma, codes: factorCodes, more: &j.codes},
		decode:     j.decodeName,
	}
	j.report.Layout = "assets"
	j.report.Units = Decimal
	j.report.Rows = len(rows)
	for _, row := range rows {
		if err := j.addAsset(found, l, row); err != nil {
			return nil, err
		}
	}
	for c, own := range named {
		if own != nil {
			own.renumber(&found[c])
		}
	}
	j.noteCodes()
	return found, nil
}

// addAsset gives each characteristic its value from one row.
func (j *job) addAsset(found []panel.Characteristic, l *layout, row assetRow) error {
	fault := func(column int, err error) error {
		return &LineError{Line: row.line, Err: fmt.Errorf("column %.40s: %w", l.names[column], err)}
	}
	asset, err := l.assetName(row.fields[l.id])
	if _, repeated := found[0].ByAsset[asset]; repeated {
		err = fmt.Errorf("%.40q has an earlier row too; values that change need a column of dates", asset)
	}
	if err != nil {
		return fault(l.id, err)
	}
	for c, column := range l.series {
		parse := l.plain.parse
		if own := l.categories[c]; own != nil {
			parse = own.parse
		}
		x, err := parse([]byte(row.fields[column]))
		if err != nil {
			return fault(column, err)
		}
		if math.IsNaN(x) || l.categories[c] == nil && slices.Contains(j.codes.numbers, x) {
			x = math.NaN()
			j.report.Missing++
		}
		found[c].ByAsset[asset] = x
	}
	return nil
}

func (l *layout) assetName(field string) (string, error) {
	if strings.TrimSpace(field) == "" {
		return "", errors.New("it is blank, so the row belongs to no asset")
	}
	return l.stockName(field)
}
