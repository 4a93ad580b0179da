package market

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"math"
	"slices"
	"strconv"
	"strings"

	"github.com/apm/apm/internal/columnar"
	"github.com/apm/apm/panel"
)

// Integers names the market's columns of whole numbers. The others, but for the date, are of any numbers.
var Integers = []string{"PERMNO", "SHRCD", "EXCHCD", "SHROUT"}

// MissingCodes stand for a missing return, as a blank does.
var MissingCodes = []string{"B", "C"}

// ToParquet writes a CSV file's rows in their order, with snappy or with zstd.
func ToParquet(ctx context.Context, source, target string, zstd bool) error {
	out, err := create(target)
	if err != nil {
		return err
	}
	rows := parquetRows{days: map[string]int32{}}
	err = eachLine(ctx, source, func(number int, line []byte) (err error) {
		if number > 0 {
			return rows.add(line)
		}
		rows.columns = typedColumns(string(line))
		rows.Writer, err = columnar.NewWriter(out, rows.columns, columnar.Options{Zstd: zstd})
		return err
	})
	if err == nil && rows.Writer == nil {
		err = fmt.Errorf("%s is empty", source)
	}
	if err == nil {
		err = rows.Close()
	}
	return errors.Join(err, out.close())
}

func typedColumns(header string) (columns []columnar.Column) {
	for name := range strings.SplitSeq(header, ",") {
		kind := columnar.Number
		if name == "date" {
			kind = columnar.Date
		} else if slices.Contains(Integers, name) {
			kind = columnar.Integer
		}
		columns = append(columns, columnar.Column{Name: name, Kind: kind})
	}
	return columns
}

// parquetRows parses lines into a file.
type parquetRows struct {
	*columnar.Writer
	columns []columnar.Column
	days    map[string]int32 // since 1970
}

func (p *parquetRows) add(line []byte) error {
	for i, c := range p.columns {
		field, rest, more := bytes.Cut(line, []byte{','})
		if more != (i+1 < len(p.columns)) {
			return errors.New("it does not have the header's columns")
		}
		if err := p.set(i, field); err != nil {
			return fmt.Errorf("column %s: %w", c.Name, err)
		}
		line = rest
	}
	return p.EndRow()
}

func (p *parquetRows) set(column int, field []byte) error {
	switch p.columns[column].Kind {
	case columnar.Integer:
		n, err := strconv.ParseInt(string(field), 10, 64)
		p.Integer(column, n)
		return err
	case columnar.Date:
		days, err := p.day(field)
		p.Date(column, days)
		return err
	}
	if len(field) == 0 || slices.Contains(MissingCodes, string(field)) {
		p.Number(column, math.NaN())
		return nil
	}
	x, err := strconv.ParseFloat(string(field), 64)
	p.Number(column, x)
	return err
}

func (p *parquetRows) day(field []byte) (int32, error) {
	if days, known := p.days[string(field)]; known {
		return days, nil
	}
	date, err := panel.ParsePeriod(string(field))
	if err != nil {
		return 0, err
	}
	days := int32(date.Last(panel.Daily).Sub(panel.Day(1970, 1, 1)))
	p.days[string(field)] = days
	return days, nil
}
