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

// openWorkbook returns one sheet as delimited text, a line for each row: the one asked for, or the first visible one with a table.
func (j *job) openWorkbook(whole *io.SectionReader, archive *zip.Reader) (_ io.Reader, err error) {
	defer guard("xlsx", &err)
	limit := min(maxInMemory, max(expansionAllowance, maxExpansion*whole.Size()))
	if err := checkMembers(archive, limit); err != nil {
		return nil, err
	}
	// With the XML limit as high, nothing is spilled to temporary files.
	book, err := excelize.OpenReader(whole, excelize.Options{RawCellValue: true, UnzipSizeLimit: limit, UnzipXMLSizeLimit: limit})
	if err != nil {
		return nil, damaged("xlsx", err)
	}
	defer book.Close() //nolint:errcheck // nothing was written
	if props, err := book.GetWorkbookProps(); err == nil && props.Date1904 != nil && *props.Date1904 {
		j.dates.epoch = 1904
	}
	j.dates.native, j.report.Format = true, append(j.report.Format, "xlsx")
	sheets, asked := book.GetSheetList(), j.Table != ""
	first, err := j.pick("sheets", sheets, 0)
	if err != nil {
		return nil, err
	}
	for i := first; i < len(sheets); i++ {
		if visible, _ := book.GetSheetVisible(sheets[i]); !visible && !asked {
			continue
		}
		odd, err := j.findOddCells(book, archive, sheets[i])
		if err != nil {
			return nil, damaged("xlsx", err)
		}
		text, err := sheetText(book, sheets[i], odd)
		if err != nil {
			return nil, err
		}
		if head, _, _ := j.scanHeader(bufio.NewReader(bytes.NewReader(text))); head == nil && !asked {
			continue
		}
		if name := sheets[i]; len(sheets) > 1 {
			j.note("the sheet %q is read, not: %s", name, list(slices.Delete(sheets, i, i+1)))
		}
		return bytes.NewReader(text), nil
	}
	return nil, fmt.Errorf("%w: none of its sheets (%s) is visible and has a header above dated rows", ErrFormat, list(sheets))
}

// checkMembers reads each to its end, where its checksum is tested. excelize stops short of that.
func checkMembers(archive *zip.Reader, limit int64) error {
	for _, f := range archive.File {
		member, err := f.Open()
		if err != nil {
			return damaged("xlsx", err)
		}
		size, err := io.Copy(io.Discard, io.LimitReader(member, limit+1))
		if err = errors.Join(err, member.Close()); err != nil {
			return damaged("xlsx", err)
		}
		if limit -= size; limit < 0 {
			return fmt.Errorf("%w: its xlsx data expand more than %d times, or past %d GB", ErrLimit, maxExpansion, maxInMemory>>30)
		}
	}
	return nil
}

func sheetText(book *excelize.File, sheet string, odd []oddCell) ([]byte, error) {
	rows, err := book.GetRows(sheet)
	if err != nil {
		return nil, damaged("xlsx", err)
	}
	for _, cell := range odd {
		rows = append(rows, make([][]string, max(cell.row-len(rows), 0))...)
		row := &rows[cell.row-1]
		*row = append(*row, make([]string, max(cell.column-len(*row), 0))...)
		(*row)[cell.column-1] = cell.text
	}
	width := 0
	for _, row := range rows {
		width = max(width, len(row))
	}
	if int64(len(rows))*int64(width) > maxInMemory/8 {
		return nil, fmt.Errorf("%w: the sheet %q spans %d rows and %d columns", ErrLimit, sheet, len(rows), width)
	}
	var text []byte
	for _, row := range rows {
		for _, cell := range row {
			text = append(appendCell(text, cell), '\t')
		}
		if len(row) > 0 {
			text = append(text[:len(text)-1], strings.Repeat("\t", width-len(row))...)
		}
		text = append(text, '\n')
	}
	return text, nil
}

// appendCell writes a cell for tab-separated text, on one line so that lines count rows.
func appendCell(text []byte, cell string) []byte {
	if !strings.ContainsAny(cell, "\t\r\n\"\x00") {
		return append(text, cell...)
	}
	return append(text, `"`+strings.NewReplacer("\r", " ", "\n", " ", "\x00", " ", `"`, `""`).Replace(cell)+`"`...)
}

// guard turns a library's panic on a damaged file into an error.
func guard(kind string, err *error) {
	if cause := recover(); cause != nil {
		*err = damaged(kind, cause)
	}
}
