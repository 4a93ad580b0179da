// Package workbook reads a sheet of an xlsx file as delimited text, since prose may stand above its table.
package workbook

import (
	"archive/zip"
	"bytes"
	"errors"
	"fmt"
	"io"
	"regexp"
	"slices"
	"strings"

	"github.com/xuri/excelize/v2"

	"github.com/apm/apm/internal/list"
	"github.com/apm/apm/panel/internal/source"
)

// MainPart is the member that makes a zip archive a workbook.
const MainPart = "xl/workbook.xml"

// Open returns one sheet as delimited text, a line for each row.
func Open(host source.Host, whole *io.SectionReader, archive *zip.Reader) (_ io.Reader, err error) {
	defer source.Guard("xlsx", &err)
	limit := source.ExpansionLimit(whole.Size(), source.MaxInMemory)
	if err := checkMembers(archive, limit); err != nil {
		return nil, err
	}
	// With the XML limit as high, nothing is spilled to temporary files.
	options := excelize.Options{RawCellValue: true, UnzipSizeLimit: limit, UnzipXMLSizeLimit: limit}
	book, err := excelize.OpenReader(whole, options)
	if err != nil {
		return nil, source.Damaged("xlsx", err)
	}
	defer book.Close() //nolint:errcheck // nothing was written
	props, err := book.GetWorkbookProps()
	from1904 := err == nil && props.Date1904 != nil && *props.Date1904
	host.CountDays(from1904)
	host.NoteFormat("xlsx")
	return pickSheet(host, book, archive, from1904)
}

// pickSheet returns the text of the sheet that was asked for, or of the first visible one with a table.
func pickSheet(host source.Host, book *excelize.File, archive *zip.Reader, from1904 bool) (io.Reader, error) {
	sheets := book.GetSheetList()
	first, asked, err := host.Pick("sheets", sheets, 0)
	if err != nil {
		return nil, err
	}
	order := slices.Clone(sheets[first:])
	if host.WantsYields() && !asked {
		slices.SortStableFunc(order, func(a, b string) int { return unlikeZeros(a) - unlikeZeros(b) })
	}
	for _, name := range order {
		if visible, _ := book.GetSheetVisible(name); !visible && !asked {
			continue
		}
		odd, err := findOddCells(book, archive, name, from1904)
		if err != nil {
			return nil, source.Damaged("xlsx", err)
		}
		text, err := sheetText(book, name, odd)
		if err != nil {
			return nil, err
		}
		if !asked && !host.HasHeader(text) {
			continue
		}
		if len(sheets) > 1 {
			others := list.Keep(sheets, func(other string) bool { return other != name })
			host.Note("the sheet %q is read, not: %s", name, source.List(others))
		}
		return bytes.NewReader(text), nil
	}
	return nil, fmt.Errorf("%w: none of its sheets (%s) is visible and has a header above dated rows",
		source.ErrFormat, source.List(sheets))
}

var (
	otherRates = regexp.MustCompile(`(?i)\b(fwds?|forwards?|par)\b`)
	shortEnd   = regexp.MustCompile(`(?i)short end`)
)

// unlikeZeros ranks a sheet by its name, since central banks put forward rates before the spot curve.
func unlikeZeros(sheet string) int {
	switch {
	case otherRates.MatchString(sheet):
		return 2
	case shortEnd.MatchString(sheet):
		return 1
	}
	return 0
}

// checkMembers reads each to its end, where its checksum is tested. excelize stops short of that.
func checkMembers(archive *zip.Reader, limit int64) error {
	for _, f := range archive.File {
		member, err := f.Open()
		if err != nil {
			return source.Damaged("xlsx", err)
		}
		size, err := io.Copy(io.Discard, io.LimitReader(member, limit+1))
		err = errors.Join(err, member.Close())
		if err != nil {
			return source.Damaged("xlsx", err)
		}
		limit -= size
		if limit < 0 {
			return source.TooExpanded("xlsx", source.MaxInMemory)
		}
	}
	return nil
}

// sheetText writes a sheet as tab-separated text, with the odd cells mended.
func sheetText(book *excelize.File, sheet string, odd []oddCell) ([]byte, error) {
	rows, err := book.GetRows(sheet)
	if err != nil {
		return nil, source.Damaged("xlsx", err)
	}
	for _, cell := range odd {
		rows = list.Extend(rows, cell.row)
		row := list.Extend(rows[cell.row-1], cell.column)
		row[cell.column-1] = cell.text
		rows[cell.row-1] = row
	}
	if err := fillMerged(book, sheet, rows); err != nil {
		return nil, source.Damaged("xlsx", err)
	}
	width := 0
	for _, row := range rows {
		width = max(width, len(row))
	}
	const mostCells = source.MaxInMemory / 8
	if int64(len(rows))*int64(width) > mostCells {
		return nil, fmt.Errorf("%w: the sheet %q spans %d rows and %d columns",
			source.ErrLimit, sheet, len(rows), width)
	}
	var text []byte
	for _, row := range rows {
		for i, cell := range row {
			if i > 0 {
				text = append(text, '\t')
			}
			text = appendCell(text, cell)
		}
		if len(row) > 0 {
			text = append(text, strings.Repeat("\t", width-len(row))...)
		}
		text = append(text, '\n')
	}
	return text, nil
}

// fillMerged gives each row the text of a cell that spans several, as pandas writes an index.
func fillMerged(book *excelize.File, sheet string, rows [][]string) error {
	merged, err := book.GetMergeCells(sheet, true)
	if err != nil {
		return err
	}
	for _, area := range merged {
		column, top, startErr := excelize.CellNameToCoordinates(area.GetStartAxis())
		last, bottom, endErr := excelize.CellNameToCoordinates(area.GetEndAxis())
		if err := errors.Join(startErr, endErr); err != nil {
			return err
		}
		if last != column || top > len(rows) || column > len(rows[top-1]) {
			continue
		}
		for row := top; row < min(bottom, len(rows)); row++ {
			if len(rows[row]) > 0 {
				rows[row] = list.Extend(rows[row], column)
				rows[row][column-1] = rows[top-1][column-1]
			}
		}
	}
	return nil
}

// cellEscapes make a cell fit between quotes on one line.
var cellEscapes = strings.NewReplacer("\r", " ", "\n", " ", "\x00", " ", `"`, `""`)

// appendCell writes a cell for tab-separated text, on one line so that lines count rows.
func appendCell(text []byte, cell string) []byte {
	if !strings.ContainsAny(cell, "\t\r\n\"\x00") {
		return append(text, cell...)
	}
	return append(text, `"`+cellEscapes.Replace(cell)+`"`...)
}
