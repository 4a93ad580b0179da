package gzip

import (
	"bytes"
	"compress/gzip"
	"errors"
	"fmt"
	"io"
	"math/rand/v2"
	"slices"
	"testing"
	"testing/iotest"

	other "github.com/klauspost/compress/gzip"

	"github.com/apm/apm/internal/testkit"
)

// sample has text, noise, runs, far matches, and bytes so rare that their codes are long.
func sample(rng *rand.Rand, size int) (data []byte) {
	for len(data) < size {
		kind := rng.IntN(5)
		for range rng.IntN(1 + size/20) {
			switch kind {
			case 0:
				data = fmt.Appendf(data, "%d,%.6f\n", 10000+len(data)/999, rng.NormFloat64())
			case 1:
				data = append(data, byte(rng.Uint32()))
			case 2:
				data = append(data, "abc"[:1+len(data)/5000%3]...)
			case 3:
				data = append(data, byte(min(1.7*rng.ExpFloat64(), 255)))
			default:
				from := max(len(data)-int(rng.ExpFloat64()*float64(int(1)<<rng.IntN(15))), 0)
				data = append(data, data[from:min(from+rng.IntN(20), len(data))]...)
			}
		}
		data = append(data, '\n')
	}
	return data
}

func compress(t testing.TB, data []byte, level int) []byte {
	var b bytes.Buffer
	w, err := gzip.NewWriterLevel(&b, level)
	testkit.Must(t, err)
	if level%2 == 0 {
		w.Header = gzip.Header{Name: "a.csv", Comment: "b", Extra: []byte("extra")}
	}
	_, _ = w.Write(data) // a buffer cannot fail
	testkit.Must(t, w.Close())
	return b.Bytes()
}

func expand(r io.Reader) ([]byte, error) {
	z, err := NewReader(r)
	if err != nil {
		return nil, err
	}
	return io.ReadAll(io.LimitReader(z, 1<<26))
}

func TestWhatWasCompressedComesBack(t *testing.T) {
	rng := rand.New(rand.NewPCG(1, 2))
	for _, size := range []int{0, 1, 30, 1000, 70_000, 900_000} {
		data := sample(rng, size)
		var all, members []byte
		for _, level := range []int{gzip.HuffmanOnly, gzip.NoCompression, gzip.BestSpeed, 6} {
			members = append(members, compress(t, data, level)...)
			all = append(all, data...)
		}
		var b bytes.Buffer
		w := other.NewWriter(&b)
		_, _ = w.Write(data)
		testkit.Must(t, w.Close())
		members = append(members, b.Bytes()...)
		all = append(all, data...)

		readers := []io.Reader{bytes.NewReader(members), iotest.DataErrReader(bytes.NewReader(members))}
		if size < 100_000 {
			readers = append(readers, iotest.OneByteReader(bytes.NewReader(members)))
		}
		for _, r := range readers {
			got, err := expand(r)
			testkit.Must(t, err)
			if !bytes.Equal(got, all) {
				t.Fatalf("%d bytes have changed", size)
			}
		}
	}
}

// agreeWithTheLibrary requires the same data, or an error from both.
func agreeWithTheLibrary(t *testing.T, file []byte) {
	got, err := expand(bytes.NewReader(file))
	var want []byte
	z, wantErr := gzip.NewReader(bytes.NewReader(file))
	if wantErr == nil {
		want, wantErr = io.ReadAll(io.LimitReader(z, 1<<26))
	}
	if err == nil && errors.Is(wantErr, gzip.ErrHeader) && len(file) > 512 { // the library refuses a longer name
		return
	}
	if (err == nil) != (wantErr == nil) || err == nil && !bytes.Equal(got, want) {
		t.Fatalf("got %d bytes and %v, want %d and %v, for %q", len(got), err, len(want), wantErr, file)
	}
}

func TestDamageIsAnError(t *testing.T) {
	rng := rand.New(rand.NewPCG(3, 4))
	for _, level := range []int{gzip.NoCompression, gzip.BestSpeed, 6} {
		for _, size := range []int{20, 400} {
			file := compress(t, sample(rng, size), level)
			for n := range len(file) {
				_, err := expand(bytes.NewReader(file[:n]))
				testkit.Is(t, err, io.ErrUnexpectedEOF)
				changed := slices.Clone(file)
				changed[n] ^= 1 << rng.IntN(8)
				agreeWithTheLibrary(t, changed)
			}
			_, err := expand(bytes.NewReader(append(file, "trailing words"...)))
			testkit.Is(t, err, errHeader)
			_, err = expand(io.MultiReader(bytes.NewReader(file), iotest.ErrReader(io.ErrClosedPipe)))
			testkit.Is(t, err, io.ErrClosedPipe)
		}
	}
}

func FuzzGzip(f *testing.F) {
	rng := rand.New(rand.NewPCG(5, 6))
	for _, level := range []int{gzip.HuffmanOnly, gzip.NoCompression, gzip.BestSpeed, 6} {
		f.Add(compress(f, sample(rng, 30), level))
		f.Add(compress(f, sample(rng, 2000), level))
	}
	f.Fuzz(agreeWithTheLibrary)
}
