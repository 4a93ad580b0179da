package read

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"math/big"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/parquet-go/parquet-go"
	"github.com/parquet-go/parquet-go/format"
)

const secondsPerDay = 24 * 60 * 60

// parquetText reads the needed columns of a Parquet file as tab-separated text, so that one parser judges every format.
type parquetText struct {
	*job
	groups  []parquet.RowGroup
	columns []parquetColumn
	left    int64 // rows in the open group
	text    bytes.Buffer
	warned  bool
}

type parquetColumn struct {
	index  int
	kind   parquet.Type
	reader parquet.ColumnChunkValueReader
	values []parquet.Value
	// ticks is a timestamp's units in a day, 1 for a date, and otherwise 0. scale is a decimal's.
	ticks, scale int64
	zoned        bool
	dates        map[int64]string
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
	for i, path := range file.Schema().Columns() {
		leaf, _ := file.Schema().Lookup(path...)
		column, name := newParquetColumn(i, leaf.Node.Type()), all.names[i]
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

func newParquetColumn(index int, kind parquet.Type) parquetColumn {
	c := parquetColumn{index: index, kind: kind, dates: map[int64]string{}}
	if kind.Kind() == parquet.Int96 {
		c.ticks = 1
	}
	if kind.LogicalType() == nil {
		return c
	}
	switch logical := kind.LogicalType().Value.(type) {
	case *format.DateType:
		c.ticks = 1
	case *format.DecimalType:
		c.scale = int64(logical.Scale)
	case *format.TimestampType:
		c.ticks, c.zoned = secondsPerDay*1e9, logical.IsAdjustedToUTC
		switch logical.Unit.Value.(type) {
		case *format.MilliSeconds:
			c.ticks = secondsPerDay * 1e3
		case *format.MicroSeconds:
			c.ticks = secondsPerDay * 1e6
		}
	}
	return c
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
			line = append(p.appendValue(line, &p.columns[i], p.columns[i].values[row]), '\t')
		}
		line[len(line)-1] = '\n'
	}
	p.left -= int64(n)
	_, err := p.text.Write(line)
	return err
}

func (p *parquetText) appendValue(line []byte, c *parquetColumn, v parquet.Value) []byte {
	switch kind := v.Kind(); {
	case v.IsNull():
		return line
	case c.ticks > 0:
		return append(line, p.date(c, v)...)
	case kind == parquet.Double:
		return strconv.AppendFloat(line, v.Double(), 'f', -1, 64)
	case kind == parquet.Float:
		return strconv.AppendFloat(line, float64(v.Float()), 'f', -1, 32)
	case kind == parquet.Int32:
		line = strconv.AppendInt(line, int64(v.Int32()), 10)
	case kind == parquet.Int64:
		line = strconv.AppendInt(line, v.Int64(), 10)
	case c.scale > 0: // a decimal in two's complement
		data := v.ByteArray()
		n := new(big.Int).SetBytes(data)
		if len(data) > 0 && data[0] >= 0x80 {
			n.Sub(n, new(big.Int).Lsh(big.NewInt(1), uint(8*len(data))))
		}
		line = n.Append(line, 10)
	default:
		return appendCell(line, v.String())
	}
	if c.scale > 0 {
		line = strconv.AppendInt(append(line, "e-"...), c.scale, 10)
	}
	return line
}

func (p *parquetText) date(c *parquetColumn, v parquet.Value) string {
	const julian1970 = 2440588
	var day int64
	switch v.Kind() {
	case parquet.Int96:
		day = int64(v.Int96()[2]) - julian1970
	case parquet.Int32:
		day = int64(v.Int32())
	default:
		day = v.Int64() / c.ticks
		rest := v.Int64() % c.ticks
		if rest < 0 {
			day--
		}
		if c.zoned && rest != 0 && !p.warned {
			p.warned = true
			p.warn("its timestamps are dated in UTC, which may be a day off the local date")
		}
	}
	if c.dates[day] == "" {
		c.dates[day] = time.Unix(day*secondsPerDay, 0).UTC().Format(time.DateOnly)
	}
	return c.dates[day]
}
