package read

import (
	"archive/zip"
	"bufio"
	"bytes"
	"errors"
	"fmt"
	"io"
	"slices"
	"strings"

	"github.com/xuri/excelize/v2"
)

// workbookPart is the member that makes a zip archive a workbook.
const workbookPart = "xl/workbook.xml"

// openWorkbook returns one sheet as delimited text, a line for each row.
func (j *job) openWorkbook(whole *io.SectionReader, archive *zip.Reader) (_ io.Reader, err error) {
	defer guard("xlsx", &err)
	limit := expansionLimit(whole.Size(), maxInMemory)
	if err := checkMembers(archive, limit); err != nil {
		return nil, err
	}
	// With the XML limit as high, nothing is spilled to temporary files.
	options := excelize.Options{RawCellValue: true, UnzipSizeLimit: limit, UnzipXMLSizeLimit: limit}
	book, err := excelize.OpenReader(whole, options)
	if err != nil {
		return nil, damaged("xlsx", err)
	}
	defer book.Close() //nolint:errcheck // nothing was written
	if props, err := book.GetWorkbookProps(); err == nil && props.Date1904 != nil && *props.Date1904 {
		j.dates.from1904 = true
	}
	j.dates.native = true
	j.noteFormat("xlsx")
	return j.pickSheet(book, archive)
}

// pickSheet returns the text of the sheet that was asked for, or of the first visible one with a table.
func (j *job) pickSheet(book *excelize.File, archive *zip.Reader) (io.Reader, error) {
	sheets := book.GetSheetList()
	asked := j.Table != ""
	first, err := j.pick("sheets", sheets, 0)
	if err != nil {
		return nil, err
	}
	for i := first; i < len(sheets); i++ {
		name := sheets[i]
		if visible, _ := book.GetSheetVisible(name); !visible && !asked {
			continue
		}
		odd, err := j.findOddCells(book, archive, name)
		if err != nil {
			return nil, damaged("xlsx", err)
		}
		text, err := sheetText(book, name, odd)
		if err != nil {
			return nil, err
		}
		head, _, _ := j.scanHeader(bufio.NewReader(bytes.NewReader(text)))
		if head == nil && !asked {
			continue
		}
		if len(sheets) > 1 {
			others := slices.Delete(sheets, i, i+1)
			j.note("the sheet %q is read, not: %s", name, list(others))
		}
		return bytes.NewReader(text), nil
	}
	return nil, fmt.Errorf("%w: none of its sheets (%s) is visible and has a header above dated rows",
		ErrFormat, list(sheets))
}

// checkMembers reads each to its end, where its checksum is tested. excelize stops short of that.
func checkMembers(archive *zip.Reader, limit int64) error {
	for _, f := range archive.File {
		member, err := f.Open()
		if err != nil {
			return damaged("xlsx", err)
		}
		size, err := io.Copy(io.Discard, io.LimitReader(member, limit+1))
		err = errors.Join(err, member.Close())
		if err != nil {
			return damaged("xlsx", err)
		}
		limit -= size
		if limit < 0 {
			return tooExpanded("xlsx", maxInMemory)
		}
	}
	return nil
}

// sheetText writes a sheet as tab-separated text, with the odd cells mended.
func sheetText(book *excelize.File, sheet string, odd []oddCell) ([]byte, error) {
	rows, err := book.GetRows(sheet)
	if err != nil {
		return nil, damaged("xlsx", err)
	}
	for _, cell := range odd {
		rows = extend(rows, cell.row)
		row := extend(rows[cell.row-1], cell.column)
		row[cell.column-1] = cell.text
		rows[cell.row-1] = row
	}
	width := 0
	for _, row := range rows {
		width = max(width, len(row))
	}
	const mostCells = maxInMemory / 8
	if int64(len(rows))*int64(width) > mostCells {
		return nil, fmt.Errorf("%w: the sheet %q spans %d rows and %d columns", ErrLimit, sheet, len(rows), width)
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

// extend appends zero values to s until it has at least n.
func extend[T any](s []T, n int) []T {
	return append(s, make([]T, max(n-len(s), 0))...)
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

// guard turns a library's panic on a damaged file into an error.
func guard(kind string, err *error) {
	if cause := recover(); cause != nil {
		*err = damaged(kind, cause)
	}
}
