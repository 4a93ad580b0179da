package forms

import (
	"bufio"
	"compress/gzip"
	"io"
	"os"
	"time"

	fastgzip "github.com/klauspost/compress/gzip"

	"github.com/apm/apm/bench/internal/measure"
)

// inflations time the decompression alone, in this process, which no reader of gzip can beat by much.
func inflations(gzipped file) []measure.Case {
	return []measure.Case{
		inflation("Form/gzip/inflate=stdlib", gzipped, gzip.NewReader),
		inflation("Form/gzip/inflate=klauspost", gzipped, fastgzip.NewReader),
	}
}

func inflation[R io.Reader](name string, gzipped file, open func(io.Reader) (R, error)) measure.Case {
	return measure.Case{Name: name, Once: func() (measure.Sample, error) {
		path, err := gzipped()
		if err != nil {
			return nil, err
		}
		started := time.Now()
		in, err := os.Open(path)
		if err != nil {
			return nil, err
		}
		defer in.Close() //nolint:errcheck // nothing was written
		text, err := open(bufio.NewReaderSize(in, 256<<10))
		if err != nil {
			return nil, err
		}
		if _, err := io.Copy(io.Discard, text); err != nil {
			return nil, err
		}
		return measure.Since(started), nil
	}}
}
