package read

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
	"time"

	"github.com/xuri/excelize/v2"
	"golang.org/x/text/encoding/htmlindex"
)

// An oddCell is one whose raw value would be misread, with the text to read in its place. It counts from 1.
type oddCell struct {
	column, row int
	text        string
}

type sheetCell struct {
	Place   string  `xml:"r,attr"`
	Type    string  `xml:"t,attr"`
	Style   int     `xml:"s,attr"`
	Formula *string `xml:"f"`
	Value   *string `xml:"v"`
}

// findOddCells goes over a sheet's XML, since excelize's rows have neither types nor styles, and end quietly at a fault.
func (j *job) findOddCells(book *excelize.File, archive *zip.Reader, sheet string) (odd []oddCell, err error) {
	part, err := sheetPart(archive, sheet)
	if err != nil {
		return nil, err
	}
	dateStyles, row := map[int]bool{}, 0
	isDate := func(style int) bool {
		if _, known := dateStyles[style]; !known {
			dateStyles[style] = isDateStyle(book, style)
		}
		return dateStyles[style]
	}
	err = eachElement(archive, part, "row", func(r *struct {
		Number int         `xml:"r,attr"`
		Cells  []sheetCell `xml:"c"`
	}) error {
		row = cmp.Or(r.Number, row+1)
		column := 0
		for _, c := range r.Cells {
			column++
			if c.Place != "" {
				if column, _, err = excelize.CellNameToCoordinates(c.Place); err != nil {
					return err
				}
			}
			if row < 1 || row > excelize.TotalRows {
				return fmt.Errorf("there is no row %d", row)
			}
			if text := j.oddText(c, isDate); text != "" {
				odd = append(odd, oddCell{column, row, text})
			}
		}
		return nil
	})
	return odd, err
}

// oddText returns "" for a cell whose raw value is right.
func (j *job) oddText(c sheetCell, isDate func(style int) bool) string {
	value := *cmp.Or(c.Value, new(""))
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
	serial, err := strconv.ParseFloat(value, 64)
	if err != nil || !(serial >= 1 && serial < firstSerial) || !isDate(c.Style) {
		return ""
	}
	day := time.Date(1904, 1, 1+int(serial), 0, 0, 0, 0, time.UTC)
	if j.dates.epoch != 1904 {
		day = time.Date(1899, 12, 30+int(serial), 0, 0, 0, 0, time.UTC)
		if serial < 60 { // which is Excel's February 29, 1900
			day = day.AddDate(0, 0, 1)
		}
	}
	return day.Format(time.DateOnly)
}

// formatText is what a number format shows as it stands, and its colours and locales.
var formatText = regexp.MustCompile(`"[^"]*"|\[[^]]*]|[\\_*].`)

func isDateStyle(book *excelize.File, id int) bool {
	style, err := book.GetStyle(id)
	if err != nil {
		return false
	}
	if style.CustomNumFmt != nil {
		return strings.ContainsAny(formatText.ReplaceAllString(*style.CustomNumFmt, ""), "yYdD")
	}
	return style.NumFmt >= 14 && style.NumFmt <= 17 || style.NumFmt == 22
}

// sheetPart returns the member of the archive that holds a sheet.
func sheetPart(archive *zip.Reader, sheet string) (part string, err error) {
	var id string
	err = eachElement(archive, "xl/workbook.xml", "sheet", func(s *struct {
		Name string `xml:"name,attr"`
		ID   string `xml:"id,attr"`
	}) error {
		if s.Name == sheet {
			id = s.ID
		}
		return nil
	})
	if err != nil {
		return "", err
	}
	err = eachElement(archive, "xl/_rels/workbook.xml.rels", "Relationship", func(r *struct {
		ID     string `xml:"Id,attr"`
		Target string `xml:"Target,attr"`
	}) error {
		if r.ID == id {
			target, absolute := strings.CutPrefix(strings.ReplaceAll(r.Target, `\`, "/"), "/")
			if part = target; !absolute {
				part = path.Join("xl", target)
			}
		}
		return nil
	})
	return part, err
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
		} else if err != nil {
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
