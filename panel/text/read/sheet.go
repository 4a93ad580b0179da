package read

import (
	"bufio"
	"fmt"
	"io"
	"os"
	"slices"
	"strings"

	"github.com/apm/apm/internal/list"
	"github.com/apm/apm/panel/internal/source"
)

// A sheet is the table of one file.
type sheet struct {
	name string
	file *os.File // nil for a caller's stream
	size int64    // zero if it is unknown

	// Its rows are delimited text, or else some columns of a typed table.
	text   *bufio.Reader
	typed  *typedColumns
	stored *header // the columns that the file itself has
	// partitions are further columns, after those.
	partitions []partition

	// members are the files of an archive that has several, in place of any rows.
	members   []source.Member
	inArchive bool

	*layout
	isOneStock bool
	packed     bool         // its text comes out of another format
	ahead      *aheadReader // of that text, if there are cores to spare
	chunks     *splitter    // of the text below the header
	users      int          // the dealer, and the workers that have one of its groups
}

// open unwraps a file. Folder names count as columns if it is one of several that a path stands for.
func (j *job) open(path string, partitioned bool) (*sheet, error) {
	s := &sheet{name: path}
	if partitioned {
		s.partitions = partitions(path)
		isDate := func(p partition) bool { return indexFold(j.dateNames(), p.name) >= 0 }
		j.datedByFolder = slices.ContainsFunc(s.partitions, isDate)
	}
	if member, is := j.members[path]; is {
		if err := j.openMember(s, member); err != nil {
			return nil, locate(err, path)
		}
		return s, nil
	}
	f, err := os.Open(path)
	if err != nil {
		return nil, err
	}
	s.file = f
	info, err := f.Stat()
	if err != nil {
		s.close()
		return nil, err
	}
	s.size = info.Size()
	if err := j.unwrap(s, f); err != nil {
		s.close()
		return nil, locate(err, path)
	}
	return s, nil
}

func (s *sheet) close() {
	if s.ahead != nil {
		s.ahead.close()
		s.ahead = nil
	}
	if s.file != nil {
		_ = s.file.Close() // nothing was written
	}
}

// study finds the header and the layout of an unwrapped file.
func (j *job) study(s *sheet) error {
	find := j.findTextHeader
	if s.typed != nil {
		find = j.findTypedHeader
	}
	rows, err := find(s)
	if err != nil {
		return err
	}
	if j.Table != "" { // nothing has used it up, so it must choose the only table
		if _, err := j.pick("tables", []string{""}, 0); err != nil {
			return err
		}
	}
	if err := j.inferColumns(s, rows); err != nil {
		return atLine(s.stored.line, err)
	}
	head := j.addPartitions(s, s.stored)
	s.layout, err = j.recognise(head, s.extend(rows))
	if err != nil {
		return atLine(head.line, err)
	}
	if s.typed != nil {
		return s.typed.keep(s.used())
	}
	s.chunks.delimiter = head.delimiter
	s.chunks.isFooter = func(line string) bool { return j.isFooter(s.layout, s.stored, line) }
	return nil
}

// extend returns rows with a field for each of the file's own columns, and then its partitions.
func (s *sheet) extend(rows [][][]byte) [][][]byte {
	return list.Map(rows, func(row [][]byte) [][]byte {
		row = slices.Clip(row[:len(s.stored.names)])
		for _, p := range s.partitions {
			row = append(row, []byte(p.value))
		}
		return row
	})
}

// inferColumns finds what the names leave open.
func (j *job) inferColumns(s *sheet, rows [][][]byte) error {
	for i, name := range s.stored.names {
		s.stored.names[i] = j.decodeName(name)
	}
	h := j.addPartitions(s, s.stored)
	first := sample{header: h, rows: asTexts(s.extend(rows)), dates: h.dates}
	if h.series != nil {
		return j.checkYearsPlace(first.rows, h.dates[0])
	}
	j.inferDate(h, first.rows)
	var found layout
	j.findDates(h, &found, s.extend(rows))
	first.dates = found.date
	if first.dates == nil {
		first.dates = []int{0}
	}
	if err := j.checkYearsPlace(first.rows, first.dates[0]); err != nil {
		return err
	}
	err := j.infer(s, first, func() ([][]string, error) {
		rows, err := s.firstRows(deepRows)
		return asTexts(s.extend(rows)), err
	})
	// The header with partitions is a copy.
	copy(s.stored.names, h.names)
	s.stored.series, s.stored.dates = h.series, h.dates
	s.stored.merged = h.merged
	return err
}

// firstRows returns up to so many, which are still to be read afterwards.
func (s *sheet) firstRows(most int) (rows [][][]byte, err error) {
	if s.typed != nil {
		const valuesPerRow = 320 // beyond which fewer rows are taken
		return s.typed.spellRows(min(most, max(2, sniffRows*valuesPerRow/len(s.stored.names))))
	}
	rows, s.chunks.text, err = firstRows(s.stored, s.chunks.text, most)
	return rows, err
}

// findTextHeader also returns the first rows.
func (j *job) findTextHeader(s *sheet) ([][][]byte, error) {
	head, body, err := j.findHeader(s.text)
	if err != nil {
		return nil, err
	}
	if head.mayBeStacked() {
		head, body, err = j.pickTable(head, body)
		if err != nil {
			return nil, err
		}
	}
	s.stored = head
	s.chunks = &splitter{text: body, size: j.chunkSize}
	return s.firstRows(sniffRows)
}

// addPartitions returns a header with those that have a role, and that the file lacks. The sheet keeps only them.
// Any other folder's name would become a series.
func (j *job) addPartitions(s *sheet, stored *header) *header {
	s.partitions = slices.DeleteFunc(s.partitions, func(p partition) bool {
		return stored.has(p.name) || !j.hasRole(p.name)
	})
	if len(s.partitions) == 0 {
		return stored
	}
	extended := *stored
	extended.names = slices.Clone(stored.names)
	for _, p := range s.partitions {
		extended.names = append(extended.names, p.name)
	}
	return &extended
}

// openNext opens and studies a further file, which must be a table like the first. Its notes join the report.
func (j *job) openNext(path string, first *sheet) (*sheet, error) {
	own := j.another(j.name)
	if first.long && !first.isOneStock { // a short file may not show what the first did
		own.ID, own.Value = j.ID, j.Value
	}
	s, err := own.open(path, true)
	if err != nil {
		return nil, err
	}
	if err := own.study(s); err != nil {
		s.close()
		if j.archive != nil {
			err = alsoError{err, ErrTable}
		}
		return nil, locate(err, path)
	}
	theirs := own.traits(s.layout)
	ours := j.traits(first.layout)
	for i := range ours {
		if theirs[i] != ours[i] {
			s.close()
			err := fmt.Errorf("%w as one table with %s: it has %s, and that has %s",
				ErrFormat, first.name, theirs[i], ours[i])
			return nil, locate(err, path)
		}
	}
	j.adopt(&own.report)
	return s, nil
}

// traits describe all that the files of one table must share. The order of their columns may differ.
func (j *job) traits(l *layout) []string {
	either := func(is bool, yes, no string) string {
		if is {
			return yes
		}
		return no
	}
	var used []string
	if l.long {
		for _, column := range slices.Concat(l.idColumns(), l.values, l.ruleColumns()) {
			used = append(used, strings.ToLower(l.names[column]))
		}
	}
	return []string{
		either(l.long, "a long table", "a wide table"),
		"the columns " + strings.Join(used, ", "),
		j.report.Units.String() + " units",
		either(l.dates.native, "a workbook's dates", "plain dates"),
		either(l.dates.from1904, "days counted from 1904", "no days counted from 1904"),
		"the date format " + l.dates.format.String(),
	}
}

// progress counts the bytes of all the files.
type progress struct {
	report      func(done, total int64)
	done, total int64
}

func (p *progress) add(bytes int64) {
	p.done += bytes
	if p.report != nil {
		p.report(p.done, p.total)
	}
}

// A progressReader reports after each read.
type progressReader struct {
	io.Reader
	*progress
	own int64 // bytes
}

func (r *progressReader) Read(p []byte) (int, error) {
	n, err := r.Reader.Read(p)
	r.own += int64(n)
	r.add(int64(n))
	return n, err
}
