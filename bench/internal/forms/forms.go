// Package forms times the SDF job on each form in which users hold the market, beside the reads of polars and DuckDB.
// All the forms of one panel must give the same estimates, to the bit.
package forms

import (
	"context"
	"slices"
	"sync"

	"github.com/apm/apm/bench/internal/market"
	"github.com/apm/apm/bench/internal/measure"
	"github.com/apm/apm/bench/internal/peers"
	"github.com/apm/apm/bench/internal/processes"
	"github.com/apm/apm/bench/internal/suite"
)

// A builder makes cases for one run.
type builder struct {
	*suite.Setting
	ctx  context.Context
	node peers.Node
	// rows counts those of the market.
	rows func() (int, error)
}

func newBuilder(ctx context.Context, s *suite.Setting) *builder {
	b := &builder{Setting: s, ctx: ctx, node: peers.Node{Path: s.Node}}
	b.rows = sync.OnceValues(func() (int, error) {
		path, err := b.returns().csv()
		if err != nil {
			return 0, err
		}
		return market.CountRows(ctx, path)
	})
	return b
}

// Groups returns the forms of the market, and then two of them at ten times its size if the run asks for that.
func Groups(ctx context.Context, s *suite.Setting) []measure.Group {
	if s.APM == "" {
		return nil
	}
	b := newBuilder(ctx, s)
	groups := []measure.Group{{Name: "forms of the market", Cases: b.everyForm}}
	if s.Large {
		groups = append(groups, measure.Group{Name: "forms of ten times the market", Cases: b.growth})
	}
	return groups
}

func (b *builder) everyForm() []measure.Case {
	crsp := b.returns()
	same := new(suite.Agreement)
	form := func(name string, f file) []measure.Case {
		cases := []measure.Case{b.sdf("Form/"+name+"/apm", f, same)}
		for _, tool := range b.node.Tools() {
			task := peers.Task{Tool: tool, Missing: crsp.missing, Columns: []string{"PERMNO", "date", "RET"}}
			cases = append(cases, b.peerRead("Form/"+name+"/"+tool, f, task))
		}
		return cases
	}

	screens := []string{"--common-stocks", "--min-price", "5"}
	winsorized := slices.Concat(screens, []string{"--winsorize", "0.01"})
	cases := append(form("csv", crsp.csv),
		b.sdf("Form/csv-screens/apm", crsp.csv, new(suite.Agreement), screens...),
		b.sdf("Form/csv-winsorized/apm", crsp.csv, new(suite.Agreement), winsorized...))
	for _, f := range []Form{CSVByDate, Parquet, ParquetByDate} {
		for _, writer := range b.writers() {
			cases = append(cases, form(f.By(writer), b.written(crsp, f, writer))...)
		}
	}
	gzipped := b.kept("crsp.csv.gz", crsp.csv, func(source, target string) error {
		return market.Gzip(b.ctx, source, target)
	})
	return slices.Concat(cases, form("gzip", gzipped), inflations(gzipped))
}

func (b *builder) growth() (cases []measure.Case) {
	var once, tenTimes suite.Agreement
	for _, f := range []Form{CSVByDate, Parquet} {
		for _, writer := range b.writers() {
			name := "Large/" + f.By(writer)
			cases = append(cases,
				b.sdf(name+"/x1", b.written(b.returns(), f, writer), &once),
				b.sdf(name+"/x10", b.written(b.tenTimes(), f, writer), &tenTimes))
		}
	}
	return cases
}

// sdf returns the case of the job on a file of returns. An agreement with no tolerance is to the bit.
func (b *builder) sdf(name string, returns file, agreed *suite.Agreement, flags ...string) measure.Case {
	return measure.Case{Name: name, External: true, Once: func() (measure.Sample, error) {
		files, err := b.Market.Files(b.ctx)
		if err != nil {
			return nil, err
		}
		files.Returns, err = returns()
		if err != nil {
			return nil, err
		}
		return processes.SDF(b.ctx, b.Setting, files, agreed, flags...)
	}}
}

func (b *builder) peerRead(name string, f file, task peers.Task) measure.Case {
	return measure.Case{Name: name, External: true, Once: func() (measure.Sample, error) {
		rows, err := b.rows()
		if err != nil {
			return nil, err
		}
		task.Source, err = f()
		if err != nil {
			return nil, err
		}
		return b.node.Read(b.ctx, task, rows)
	}}
}
