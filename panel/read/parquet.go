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
	*job
	groups  []parquet.RowGroup
	columns []parquetColumn
	left    int64 // rows in the open group
	text    bytes.Buffer
}

func (j *job) openParquet(whole *io.SectionReader) (_ io.Reader, err error) {
	defer guard("Parquet", &err)
	file, err := parquet.OpenFile(whole, whole.Size(), parquet.SkipPageIndex(true), parquet.SkipBloomFilters(true))
	if err != nil {
		return nil, damaged("Parquet", err)
	}
	j.report.Format = append(j.report.Format, "parquet")
	p, all := &parquetText{job: j, groups: file.RowGroups()}, new(header)
	for _, path := range file.Schema().Columns() {
		all.names = append(all.names, strings.Join(path, "."))
	}
	var line []byte
	zones := storedZones(file)
	for i, path := range file.Schema().Columns() {
		leaf, _ := file.Schema().Lookup(path...)
		column, name := newParquetColumn(i, leaf.Node.Type()), all.names[i]
		column.zone = zones[name]
		if name == "__index_level_0__" { // pandas' unnamed index: the dates, or row labels
			if column.ticks == 0 || all.column(j.dateNames()) >= 0 {
				continue
			}
			name = "date"
		}
		if !j.needs(all, name) {
			continue
		}
		if leaf.MaxRepetitionLevel > 0 {
			return nil, fmt.Errorf("%w: its column %s holds lists", ErrFormat, name)
		}
		p.columns, line = append(p.columns, column), append(appendCell(line, name), '\t')
	}
	if len(p.columns) == 0 {
		return nil, fmt.Errorf("%w: it has no columns", ErrFormat)
	}
	p.text.Write(append(line[:len(line)-1], '\n'))
	return &expander{counter{Reader: p}, "Parquet", func() int64 { return 8 * whole.Size() }}, nil
}

func (p *parquetText) Read(dst []byte) (n int, err error) {
	defer guard("Parquet", &err)
	for p.text.Len() == 0 {
		if p.left > 0 {
			if err := p.writeRows(int(min(p.left, int64(max(1, 16384/len(p.columns)))))); err != nil {
				return 0, err
			}
			continue
		}
		for i := range p.columns {
			c := &p.columns[i]
			if c.reader != nil {
				_ = c.reader.Close() // it only returns buffers to a pool
			}
			if c.reader = nil; len(p.groups) > 0 {
				c.reader = parquet.NewColumnChunkValueReader(p.groups[0].ColumnChunks()[c.index])
			}
		}
		if len(p.groups) == 0 {
			return 0, io.EOF
		}
		p.left, p.groups = p.groups[0].NumRows(), p.groups[1:]
	}
	return p.text.Read(dst)
}

func (p *parquetText) writeRows(n int) error {
	for i := range p.columns {
		c := &p.columns[i]
		c.values = slices.Grow(c.values[:0], n)[:n]
		for have := 0; have < n; {
			got, err := c.reader.ReadValues(c.values[have:])
			for k := have; c.kind.Kind() >= parquet.ByteArray && k < have+got; k++ {
				c.values[k] = c.values[k].Clone() // its page goes at the next read
			}
			if have += got; have < n && (err != nil || got == 0) {
				return errors.Join(io.ErrUnexpectedEOF, err)
			}
		}
	}
	line := p.text.AvailableBuffer()
	for row := range n {
		for i := range p.columns {
			line = append(p.columns[i].appendValue(line, p.columns[i].values[row]), '\t')
		}
		line[len(line)-1] = '\n'
	}
	p.left -= int64(n)
	_, err := p.text.Write(line)
	return err
}
