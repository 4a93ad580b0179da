package forms

import (
	"cmp"
	"fmt"
	"os"
	"sync"

	"github.com/apm/apm/bench/internal/market"
	"github.com/apm/apm/bench/internal/measure"
	"github.com/apm/apm/bench/internal/peers"
)

// OwnWriter stands for this program, which writes the forms in a run without polars and DuckDB.
const OwnWriter = "go"

// A Form is a way to store a table.
type Form struct {
	Name                  string
	parquet, byDate, zstd bool
}

// The forms that have writers.
var (
	CSVByDate     = Form{Name: "csv-by-date", byDate: true}
	Parquet       = Form{Name: "parquet", parquet: true}
	ParquetByDate = Form{Name: "parquet-by-date", parquet: true, byDate: true, zstd: true}
)

// By returns the part of a case's name that stands for the form from one writer.
func (f Form) By(writer string) string { return f.Name + "/writer=" + writer }

// A file returns its path. It is written, if it must be, when a case first asks.
type file func() (string, error)

// A source is a CSV file that is sorted by stock.
type source struct {
	name    string
	csv     file
	missing []string // codes
}

func (b *builder) writers() []string {
	if tools := b.node.Tools(); tools != nil {
		return tools
	}
	return []string{OwnWriter}
}

// returns is the market's own file.
func (b *builder) returns() source {
	return source{name: "crsp", missing: market.MissingCodes, csv: func() (string, error) {
		files, err := b.Market.Files(b.ctx)
		return files.Returns, err
	}}
}

// tenTimes is written only for a form that no earlier run has kept.
func (b *builder) tenTimes() source {
	return source{name: "x10", missing: market.MissingCodes, csv: func() (string, error) {
		files, err := b.Market.Copies(b.ctx, 10)
		return files.Returns, err
	}}
}

// kept returns a file that is made from another.
func (b *builder) kept(name string, from file, write func(source, target string) error) file {
	return sync.OnceValues(func() (string, error) {
		return b.Market.Kept(b.ctx, name, func(target string) error {
			defer measure.Shrink()
			source, err := from()
			if err != nil {
				return err
			}
			return write(source, target)
		})
	})
}

func (b *builder) written(s source, form Form, writer string) file {
	extension := "csv"
	if form.parquet {
		extension = "parquet"
	}
	name := fmt.Sprintf("%s-%s-%s.%s", s.name, form.Name, writer, extension)
	return b.kept(name, s.csv, func(source, target string) error {
		if writer == OwnWriter {
			return b.writeOwn(form, source, target)
		}
		return b.node.Write(b.ctx, peers.Task{
			Tool:    writer,
			Source:  source,
			Missing: s.missing,
			Target:  target,
			ByDate:  form.byDate,
			Zstd:    form.zstd,
		})
	})
}

func (b *builder) writeOwn(form Form, source, target string) error {
	switch {
	case !form.parquet:
		return market.SortByDate(b.ctx, source, target)
	case !form.byDate:
		return market.ToParquet(b.ctx, source, target, form.zstd)
	}
	sorted := target + ".csv"
	err := market.SortByDate(b.ctx, source, sorted)
	if err == nil {
		err = market.ToParquet(b.ctx, sorted, target, form.zstd)
	}
	return cmp.Or(err, os.Remove(sorted))
}
