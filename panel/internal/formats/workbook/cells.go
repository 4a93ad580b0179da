package workbook

import (
	"archive/zip"
	"cmp"
	"encoding/xml"
	"errors"
	"fmt"
	"io"
	"path"
	"regexp"
	"strconv"
	"strings"

	"github.com/xuri/excelize/v2"
	"golang.org/x/text/encoding/htmlindex"

	"github.com/apm/apm/panel/internal/source"
)

// An oddCell is one whose raw value would be misread, with the text to read in its place. It counts from 1.
type oddCell struct {
	column, row int
	text        string
}

// A sheetCell is a cell as a sheet's XML has it.
type sheetCell struct {
	Place   string  `xml:"r,attr"`
	Type    string  `xml:"t,attr"`
	Style   int     `xml:"s,attr"`
	Formula *string `xml:"f"`
	Value   *string `xml:"v"`
}

type sheetRow struct {
	Number int         `xml:"r,attr"`
	Cells  []sheetCell `xml:"c"`
}

// findOddCells goes over a sheet's XML, since excelize's rows have neither types nor styles,
// and end quietly at a fault.
func findOddCells(book *excelize.File, archive *zip.Reader, sheet string, from1904 bool) (odd []oddCell, err error) {
	part, err := sheetPart(archive, sheet)
	if err != nil {
		return nil, err
	}
	dateStyles := map[int]bool{}
	isDate := func(style int) bool {
		if _, known := dateStyles[style]; !known {
			dateStyles[style] = isDateStyle(book, style)
		}
		return dateStyles[style]
	}
	// A row or cell that does not give its place follows the one before.
	row := 0
	err = eachElement(archive, part, "row", func(r *sheetRow) (err error) {
		row = cmp.Or(r.Number, row+1)
		column := 0
		for _, c := range r.Cells {
			column++
			if c.Place != "" {
				column, _, err = excelize.CellNameToCoordinates(c.Place)
				if err != nil {
					return err
				}
			}
			if row < 1 || row > excelize.TotalRows {
				return fmt.Errorf("there is no row %d", row)
			}
			if text := oddText(c, isDate, from1904); text != "" {
				odd = append(odd, oddCell{column: column, row: row, text: text})
			}
		}
		return nil
	})
	return odd, err
}

// oddText returns "" for a cell whose raw value is right.
func oddText(c sheetCell, isDate func(style int) bool, from1904 bool) string {
	value := ""
	if c.Value != nil {
		value = *c.Value
	}
	switch {
	case c.Formula != nil && value == "" && (c.Value == nil || c.Type != "str"):
		return "a formula with no stored value"
	case c.Type == "b" && value == "1":
		return "TRUE"
	case c.Type == "b" && value == "0":
		return "FALSE"
	case c.Type != "" && c.Type != "n":
		return ""
	}
	// An early date's serial would be read as a year.
	serial, err := strconv.ParseFloat(value, 64)
	if err != nil || !(serial >= 1 && serial < source.FirstSerial) || !isDate(c.Style) {
		return ""
	}
	return source.SerialDay(int(serial), from1904).String()
}

// formatText is what a number format shows as it stands, and its colours and locales.
var formatText = regexp.MustCompile(`"[^"]*"|\[[^]]*]|[\\_*].`)

func isDateStyle(book *excelize.File, id int) bool {
	// These are the numbers of Excel's built-in formats.
	const (
		firstDate   = 14
		lastDate    = 17
		dateAndTime = 22
	)
	style, err := book.GetStyle(id)
	if err != nil {
		return false
	}
	if style.CustomNumFmt != nil {
		codes := formatText.ReplaceAllString(*style.CustomNumFmt, "")
		return strings.ContainsAny(codes, "yYdD")
	}
	return style.NumFmt >= firstDate && style.NumFmt <= lastDate || style.NumFmt == dateAndTime
}

// sheetPart returns the member of the archive that holds a sheet.
func sheetPart(archive *zip.Reader, sheet string) (part string, err error) {
	type entry struct {
		Name string `xml:"name,attr"`
		ID   string `xml:"id,attr"`
	}
	var id string
	err = eachElement(archive, MainPart, "sheet", func(s *entry) error {
		if s.Name == sheet {
			id = s.ID
		}
		return nil
	})
	if err != nil {
		return "", err
	}

	type relationship struct {
		ID     string `xml:"Id,attr"`
		Target string `xml:"Target,attr"`
	}
	err = eachElement(archive, "xl/_rels/workbook.xml.rels", "Relationship", func(r *relationship) error {
		if r.ID == id {
			part = memberName(r.Target)
		}
		return nil
	})
	return part, err
}

// memberName resolves a path that is absolute, or relative to the workbook's folder.
func memberName(target string) string {
	target = strings.ReplaceAll(target, `\`, "/")
	if name, absolute := strings.CutPrefix(target, "/"); absolute {
		return name
	}
	return path.Join("xl", target)
}

// eachElement decodes the elements with a name in one member, and fails if any of its XML is broken.
func eachElement[T any](archive *zip.Reader, part, name string, visit func(*T) error) error {
	member, err := archive.Open(part)
	if err != nil {
		return err
	}
	defer member.Close() //nolint:errcheck // nothing was written
	decoder := xml.NewDecoder(member)
	decoder.CharsetReader = func(label string, r io.Reader) (io.Reader, error) {
		encoding, err := htmlindex.Get(label)
		if err != nil {
			return nil, err
		}
		return encoding.NewDecoder().Reader(r), nil
	}
	for {
		token, err := decoder.Token()
		if errors.Is(err, io.EOF) {
			return nil
		}
		if err != nil {
			return err
		}
		start, is := token.(xml.StartElement)
		if !is || start.Name.Local != name {
			continue
		}
		element := new(T)
		if err := decoder.DecodeElement(element, &start); err != nil {
			return err
		}
		if err := visit(element); err != nil {
			return err
		}
	}
}
