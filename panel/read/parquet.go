package read

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"slices"
	"strings"

	"github.com/parquet-go/parquet-go"
)

// parquetText reads the needed columns of a Parquet file as tab-separated text, so that one parser judges every format.
type parquetText struct {
	groups  []parquet.RowGroup // those that have not been opened
	columns []parquetColumn
	left    int64 // rows in the open group
	text    bytes.Buffer
}

const (
	// pandasIndex is the name of pandas' unnamed index, which holds the dates or row labels.
	pandasIndex = "__index_level_0__"
	// parquetBatch is about how many values are turned into text at a time.
	parquetBatch = 16384
	// parquetSlack multiplies the limit on expansion, since text is longer than the values themselves.
	parquetSlack = 8
)

func (j *job) openParquet(whole *io.SectionReader) (_ io.Reader, err error) {
	defer guard("Parquet", &err)
	file, err := parquet.OpenFile(whole, whole.Size(), parquet.SkipPageIndex(true), parquet.SkipBloomFilters(true))
	if err != nil {
		return nil, damaged("Parquet", err)
	}
	j.noteFormat("parquet")
	columns, err := j.parquetColumns(file)
	if err != nil {
		return nil, err
	}
	var line []byte
	for _, c := range columns {
		line = appendCell(line, c.name)
		line = append(line, '\t')
	}
	line[len(line)-1] = '\n'
	p := &parquetText{groups: file.RowGroups(), columns: columns}
	p.text.Write(line)
	return newExpander(p, "Parquet", func() int64 { return parquetSlack * whole.Size() }), nil
}

// parquetColumns returns those that may be needed, of which there must be one.
func (j *job) parquetColumns(file *parquet.File) (columns []parquetColumn, err error) {
	all := new(header)
	paths := file.Schema().Columns()
	for _, path := range paths {
		all.names = append(all.names, strings.Join(path, "."))
	}
	zones := storedZones(file)
	for i, path := range paths {
		leaf, _ := file.Schema().Lookup(path...)
		c := newParquetColumn(i, leaf.Node.Type())
		c.name = all.names[i]
		c.zone = zones[c.name]
		if c.name == pandasIndex {
			if c.ticks == 0 || all.has(j.dateNames()...) {
				continue
			}
			c.name = "date"
		}
		if !j.needs(all, c.name) {
			continue
		}
		if leaf.MaxRepetitionLevel > 0 {
			return nil, fmt.Errorf("%w: its column %s holds lists", ErrFormat, c.name)
		}
		columns = append(columns, c)
	}
	if len(columns) == 0 {
		return nil, fmt.Errorf("%w: it has no columns", ErrFormat)
	}
	return columns, nil
}

func (p *parquetText) Read(dst []byte) (n int, err error) {
	defer guard("Parquet", &err)
	for p.text.Len() == 0 {
		if p.left > 0 {
			batch := max(1, parquetBatch/len(p.columns))
			if err := p.writeRows(int(min(p.left, int64(batch)))); err != nil {
				return 0, err
			}
			continue
		}
		p.closeGroup()
		if len(p.groups) == 0 {
			return 0, io.EOF
		}
		p.openGroup()
	}
	return p.text.Read(dst)
}

func (p *parquetText) closeGroup() {
	for i := range p.columns {
		c := &p.columns[i]
		if c.reader != nil {
			_ = c.reader.Close() // it only returns buffers to a pool
			c.reader = nil
		}
	}
}

func (p *parquetText) openGroup() {
	group := p.groups[0]
	for i := range p.columns {
		c := &p.columns[i]
		c.reader = parquet.NewColumnChunkValueReader(group.ColumnChunks()[c.index])
	}
	p.left = group.NumRows()
	p.groups = p.groups[1:]
}

// writeRows adds the next n rows of the open group to the text.
func (p *parquetText) writeRows(n int) error {
	for i := range p.columns {
		if err := p.columns[i].readValues(n); err != nil {
			return err
		}
	}
	line := p.text.AvailableBuffer()
	for row := range n {
		for i := range p.columns {
			c := &p.columns[i]
			line = c.appendValue(line, c.values[row])
			line = append(line, '\t')
		}
		line[len(line)-1] = '\n'
	}
	p.left -= int64(n)
	_, err := p.text.Write(line)
	return err
}

// readValues sets c.values to the next n.
func (c *parquetColumn) readValues(n int) error {
	c.values = slices.Grow(c.values[:0], n)[:n]
	for have := 0; have < n; {
		got, err := c.reader.ReadValues(c.values[have:])
		if c.kind.Kind() >= parquet.ByteArray {
			for k := have; k < have+got; k++ {
				c.values[k] = c.values[k].Clone() // its page goes at the next read
			}
		}
		have += got
		if have < n && (err != nil || got == 0) {
			return errors.Join(io.ErrUnexpectedEOF, err)
		}
	}
	return nil
}
