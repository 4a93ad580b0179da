package forms

import (
	"context"
	"fmt"
	"strconv"

	"github.com/apm/apm/bench/internal/market"
	"github.com/apm/apm/bench/internal/measure"
	"github.com/apm/apm/bench/internal/peers"
	"github.com/apm/apm/bench/internal/suite"
)

// Characteristics returns the reading of many columns for every row of the market, if the run asks for large files.
func Characteristics(ctx context.Context, s *suite.Setting) []measure.Group {
	if s.APM == "" || !s.Large {
		return nil
	}
	return []measure.Group{{Name: "characteristics", Cases: newBuilder(ctx, s).characteristics}}
}

func (b *builder) characteristics() (cases []measure.Case) {
	same := new(suite.Agreement)
	add := func(form string, f file) {
		name := "Large/characteristics/" + form
		once := func() (measure.Sample, error) { return b.inspect(f, same) }
		cases = append(cases, measure.Case{Name: name + "/apm", External: true, Once: once})
		if b.Node != "" {
			cases = append(cases, b.peerRead(name+"/"+peers.Polars, f, peers.Task{Tool: peers.Polars}))
		}
	}
	csv := b.kept("characteristics.csv", b.returns().csv, func(source, target string) error {
		return market.WriteCharacteristics(b.ctx, source, target, market.Characteristics)
	})
	add("csv", csv)
	for _, writer := range b.writers() {
		add(ParquetByDate.By(writer), b.written(source{name: "characteristics", csv: csv}, ParquetByDate, writer))
	}
	return cases
}

// inspect times the command that reads a file's columns and does next to nothing with them.
func (b *builder) inspect(f file, agreed *suite.Agreement) (measure.Sample, error) {
	path, err := f()
	if err != nil {
		return nil, err
	}
	rows, err := b.rows()
	if err != nil {
		return nil, err
	}
	var out struct {
		Characteristics []struct{ Count, Min, Max float64 }
	}
	got, err := measure.Process(b.ctx, &out, nil, b.APM,
		"inspect", path, "--as", "characteristics", "--format", "json", "--threads", strconv.Itoa(b.Threads))
	if err != nil {
		return nil, err
	}
	if len(out.Characteristics) != market.Characteristics {
		return nil, fmt.Errorf("it read %d columns of %d", len(out.Characteristics), market.Characteristics)
	}
	got[measure.Rows] = float64(rows)
	if peak := got[measure.PeakBytes]; peak > 0 {
		got[measure.BytesPerRow] = peak / float64(rows)
	}
	var answer []float64
	for _, c := range out.Characteristics {
		answer = append(answer, c.Count, c.Min, c.Max)
	}
	return got, agreed.Check(answer)
}
