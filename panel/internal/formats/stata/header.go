package stata

import (
	"fmt"
	"strconv"

	"github.com/apm/apm/panel/internal/source"
)

// Up to lastPlain the parts of a file follow each other plainly. Later versions put them between tags.
const (
	firstPlain  = 113
	lastPlain   = 115
	firstTagged = 117
	lastTagged  = 119

	openingTags = "<stata_dta><header><release>"
	closingTag  = "</stata_dta>"
)

// widths are the bytes that a version gives to each item of its header.
type widths struct {
	columnCount, rowCount, labelLength int
	columnType, name, format, label    int
}

var widthsOf = map[int]widths{
	113: {columnCount: 2, rowCount: 4, columnType: 1, name: 33, format: 12, label: 81},
	114: {columnCount: 2, rowCount: 4, columnType: 1, name: 33, format: 49, label: 81},
	115: {columnCount: 2, rowCount: 4, columnType: 1, name: 33, format: 49, label: 81},
	117: {columnCount: 2, rowCount: 4, labelLength: 1, columnType: 2, name: 33, format: 49, label: 81},
	118: {columnCount: 2, rowCount: 8, labelLength: 2, columnType: 2, name: 129, format: 57, label: 321},
	119: {columnCount: 4, rowCount: 8, labelLength: 2, columnType: 2, name: 129, format: 57, label: 321},
}

// readHeader reads all that comes before the rows, and checks that the file has room for those.
func (t *table) readHeader() error {
	s := t.scanFrom(0)
	readOpening := t.readPlainOpening
	if s.accept(openingTags) {
		readOpening = t.readTaggedOpening
	}
	columns := readOpening(s)
	switch {
	case s.err != nil:
		return s.err
	case columns == 0:
		return fmt.Errorf("%w: it has no columns", source.ErrFormat)
	case columns > source.MaxColumns:
		return fmt.Errorf("%w: it has %d columns, and may have %d", source.ErrLimit, columns, source.MaxColumns)
	}
	t.bigEndian = s.bigEndian
	t.readColumns(s, columns)
	t.skipNotes(s)
	if s.err != nil {
		return s.err
	}
	t.start = s.at
	if room := (s.size - s.at) / int64(t.rowLength); t.rows < 0 || t.rows > room {
		return damaged("it says that it has %d rows, and has room for %d", uint64(t.rows), room)
	}
	return t.checkEnd()
}

func (t *table) isTagged() bool { return t.version >= firstTagged }

func (t *table) readPlainOpening(s *scanner) (columns int64) {
	const highByteFirst, timestamp = 1, 18
	t.version = int(s.number(1))
	if t.version < firstPlain || t.version > lastPlain {
		s.fail(fmt.Errorf("%w: it is a Stata file of version %d, from before Stata 8; in R, run: %s", source.ErrFormat,
			t.version, `haven::write_dta(haven::read_dta("FILE.dta"), "data.dta")`))
		return 0
	}
	w := widthsOf[t.version]
	s.bigEndian = s.number(1) == highByteFirst
	s.skip(2)
	columns = s.number(w.columnCount)
	t.rows = s.number(w.rowCount)
	s.skip(int64(w.label + timestamp))
	return columns
}

func (t *table) readTaggedOpening(s *scanner) (columns int64) {
	const mapSize = 14 * 8
	t.version, _ = strconv.Atoi(s.text(3)) // or zero
	switch {
	case t.version < firstTagged:
		s.fail(damaged("it has no version"))
		return 0
	case t.version > lastTagged:
		s.fail(fmt.Errorf("%w: it is a Stata file of version %d, and %d is the last that is read; in Stata, run: %s",
			source.ErrFormat, t.version, lastTagged, "export delimited data.csv, nolabel"))
		return 0
	}
	w := widthsOf[t.version]
	s.expect("</release><byteorder>")
	s.bigEndian = s.accept("MSF")
	if !s.bigEndian {
		s.expect("LSF")
	}
	s.expect("</byteorder><K>")
	columns = s.number(w.columnCount)
	s.expect("</K><N>")
	t.rows = s.number(w.rowCount)
	s.expect("</N><label>")
	s.skip(s.number(w.labelLength))
	s.expect("</label><timestamp>")
	s.skip(s.number(1))
	s.expect("</timestamp></header><map>")
	s.skip(mapSize) // the tags show as well where the parts are
	s.expect("</map>")
	return columns
}

func (t *table) readColumns(s *scanner, count int64) {
	w := widthsOf[t.version]
	tags := func(text string) {
		if t.isTagged() {
			s.expect(text)
		}
	}
	tags("<variable_types>")
	for i := int64(0); i < count && s.err == nil; i++ {
		code := int(s.number(w.columnType))
		f, known := newField(code, t.isTagged())
		if !known {
			s.fail(damaged("column %d has the unknown type %d", i+1, code))
		}
		f.offset = t.rowLength
		t.rowLength += f.width
		t.fields = append(t.fields, f)
	}
	tags("</variable_types><varnames>")
	for i := 0; i < len(t.fields) && s.err == nil; i++ {
		t.columns = append(t.columns, source.Column{Name: s.text(w.name)})
	}
	tags("</varnames><sortlist>")
	s.skip((count + 1) * int64(w.columnCount))
	tags("</sortlist><formats>")
	for i := range t.columns {
		format := s.text(w.format)
		if t.fields[i].isNumber() {
			setDates(&t.columns[i], format)
		}
	}
	tags("</formats><value_label_names>")
	s.skip(count * int64(w.name))
	tags("</value_label_names><variable_labels>")
	s.skip(count * int64(w.label))
	tags("</variable_labels>")
}

// skipNotes steps over what Stata calls characteristics, up to the first row.
func (t *table) skipNotes(s *scanner) {
	if !t.isTagged() {
		for more := true; more; {
			more = s.number(1) != 0
			s.skip(s.number(4))
		}
		return
	}
	s.expect("<characteristics>")
	for s.accept("<ch>") {
		s.skip(s.number(4))
		s.expect("</ch>")
	}
	s.expect("</characteristics><data>")
}

// checkEnd looks for the tags after the rows and at the end, without reading what lies between.
func (t *table) checkEnd() error {
	if !t.isTagged() {
		return nil
	}
	if s := t.scanPastRows(); s.err != nil {
		return s.err
	}
	s := t.scanFrom(t.file.Size() - int64(len(closingTag)))
	s.expect(closingTag)
	return s.err
}

func (t *table) scanPastRows() *scanner {
	s := t.scanFrom(t.rowStart(t.rows))
	s.expect("</data><strls>")
	return s
}
