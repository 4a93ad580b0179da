package columnar

import (
	"bytes"
	"errors"
	"io"
	"math"
	"slices"
	"testing"

	"github.com/parquet-go/parquet-go"
	"github.com/parquet-go/parquet-go/format"

	"github.com/apm/apm/internal/testkit"
)

var columns = []Column{{"z", Text}, {"date", Date}, {"sdf(a+b.c)", Number}, {"z", Integer}}

func write(out io.Writer, rows int, opts Options) error {
	w, err := NewWriter(out, columns, opts)
	if err != nil {
		return err
	}
	for i := range rows {
		w.Text(0, []string{"", "=a", "007"}[i/7%3])
		w.Date(1, int32(i%100-50))
		w.Number(2, []float64{math.NaN(), float64(i)}[i%2])
		w.Integer(3, int64(i/1000))
		if err := w.EndRow(); err != nil {
			return err
		}
	}
	return w.Close()
}

func written(t *testing.T, rows int, opts Options) (*parquet.File, []byte) {
	var data bytes.Buffer
	testkit.Must(t, write(&data, rows, opts))
	file, err := parquet.OpenFile(bytes.NewReader(data.Bytes()), int64(data.Len()))
	testkit.Must(t, err)
	return file, data.Bytes()
}

func TestColumnsGroupsAndStatistics(t *testing.T) {
	file, data := written(t, GroupRows+4, Options{Threads: 2})
	names := slices.Concat(file.Schema().Columns()...)
	if !slices.Equal(names, []string{"z", "date", "sdf(a+b.c)", "z_2"}) {
		t.Errorf("the columns are %q", names)
	}
	groups := file.Metadata().RowGroups
	if len(groups) != 2 || groups[0].NumRows != GroupRows || groups[1].NumRows != 4 {
		t.Fatalf("there are %d groups", len(groups))
	}
	numbers := groups[1].Columns[2].MetaData
	least := parquet.Double.Value(numbers.Statistics.MinValue).Double()
	greatest := parquet.Double.Value(numbers.Statistics.MaxValue).Double()
	bounded := least == GroupRows+1 && greatest == GroupRows+3
	if numbers.Codec != format.Snappy || numbers.Statistics.NullCount != 2 || !bounded {
		t.Errorf("the last numbers have %+v", numbers)
	}
	if _, alone := written(t, GroupRows+4, Options{Threads: 1}); !bytes.Equal(alone, data) {
		t.Error("threads change the file")
	}
}

func TestFewRows(t *testing.T) {
	for _, rows := range []int{0, 1, batchRows} {
		if file, _ := written(t, rows, Options{Zstd: true}); file.NumRows() != int64(rows) {
			t.Errorf("%d rows became %d", rows, file.NumRows())
		}
	}
}

func TestFailures(t *testing.T) {
	full := errors.New("the disk is full")
	source, broken := io.Pipe()
	source.CloseWithError(full)
	testkit.Is(t, write(broken, 10, Options{}), full)
	_, err := NewWriter(io.Discard, make([]Column, maxColumns+1), Options{})
	testkit.Says(t, err, "32768")
}
