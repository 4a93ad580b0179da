package read

import (
	"archive/zip"
	"bytes"
	"io"
	"math/rand/v2"
	"strings"
	"testing"

	"github.com/klauspost/compress/zstd"

	"github.com/apm/apm/internal/testkit"
)

func TestAFlippedBitIsRefusedOrChangesNothing(t *testing.T) {
	const text = "date,A,B\n2020-01,0.01,0.02\n2020-02,-0.03,0.04\n2020-03,0.05,-0.06\n"
	encoder, err := zstd.NewWriter(nil)
	testkit.Must(t, err)
	read := func(data []byte) (string, error) {
		p, _, err := returnsFrom(t.Context(), "f", bytes.NewReader(data), Options{})
		if err != nil {
			return "", err
		}
		return testkit.Dump(p), nil
	}
	for kind, file := range map[string]string{
		"gzip": zipped(text),
		"zstd": string(encoder.EncodeAll([]byte(text), nil)),
		"zip":  archive("r.csv", text),
		"xlsx": workbook(t),
	} {
		want, err := read([]byte(file))
		testkit.Must(t, err)
		random := rand.New(rand.NewPCG(1, 2))
		for range 600 {
			data, bit := []byte(file), random.IntN(8*len(file))
			data[bit/8] ^= 1 << (bit % 8)
			if got, err := read(data); err == nil && got != want {
				t.Errorf("%s with bit %d flipped gives %s", kind, bit, got)
			}
		}
	}
}

func TestASheetThatIsCutShortIsRefused(t *testing.T) {
	file := workbook(t)
	book, err := zip.NewReader(strings.NewReader(file), int64(len(file)))
	testkit.Must(t, err)
	var pairs []string
	for _, f := range book.File {
		member, err := f.Open()
		testkit.Must(t, err)
		data, err := io.ReadAll(member)
		testkit.Must(t, err)
		if f.Name == "xl/worksheets/sheet2.xml" {
			data = data[:bytes.LastIndex(data, []byte("<row "))]
		}
		pairs = append(pairs, f.Name, string(data))
	}
	refuse(t, archive(pairs...), Options{}, ErrFormat, "xlsx data are damaged")
}
