package table

import (
	"io"
	"math"
	"math/rand/v2"
	"strconv"
	"strings"
	"testing"

	"github.com/apm/apm/internal/cell"
	"github.com/apm/apm/internal/testkit"
	"github.com/apm/apm/panel"
)

func TestCSVIsThatOfCells(t *testing.T) {
	texts := []string{"a", "a", "", "=1", "-5", "-x", `"b",c`, " d", "\x1b", "a"}
	numbers := []float64{0, math.Copysign(0, -1), math.NaN(), math.Inf(1), math.Inf(-1), -1e-7, -1e21, 0.1, -3, 1e6}
	want := [][]string{{"=id", "date", "n", "x"}}
	var got, expected strings.Builder
	testkit.Must(t, Encode(&got, Options{}, func(w *Writer) error {
		w.Header(Texts("=id"), Dates("date"), Integers("n"), Numbers("x"))
		for i, text := range texts {
			day := panel.Day(1700, 1, 1).Add(i % 3 * memoSlots)
			w.Text(text)
			w.Date(day)
			w.Integer(-2)
			w.Number(numbers[i])
			w.EndRow()
			want = append(want, []string{text, day.String(), "-2", cell.Digits(numbers[i])})
		}
		return nil
	}))
	testkit.Must(t, cell.WriteCSV(&expected, want))
	if got.String() != expected.String() {
		t.Errorf("got\n%s\nwant\n%s", &got, &expected)
	}
}

func TestRowsStreamWithoutAllocating(t *testing.T) {
	for _, parquet := range []bool{false, true} {
		testkit.Must(t, Encode(io.Discard, Options{Parquet: parquet}, func(w *Writer) error {
			w.Header(Texts("method", "id"), Dates("date"), Numbers("a", "b"))
			row := func() {
				w.Text("ols", "10001")
				w.Date(panel.Month(2000, 1))
				w.Number(0.1, 0.2)
				w.EndRow()
			}
			if n := testing.AllocsPerRun(40000, row); n > 0 {
				t.Errorf("a row takes %v allocations", n)
			}
			return nil
		}))
	}
}

func TestRowsMustFit(t *testing.T) {
	for _, row := range []func(*Writer){
		func(w *Writer) { w.Text("a") },
		func(w *Writer) { w.Number(1, 2) },
		func(*Writer) {},
	} {
		err := Encode(io.Discard, Options{Parquet: true}, func(w *Writer) error {
			w.Header(Numbers("x"))
			row(w)
			w.EndRow()
			return nil
		})
		testkit.Is(t, err, errMisfit)
	}
	testkit.Says(t, Encode(io.Discard, Options{}, func(*Writer) error { return nil }), "no header")
}

func TestNumbersAreSpeltAsStrconvSpellsThem(t *testing.T) {
	rng := rand.New(rand.NewPCG(1, 2))
	numbers := []float64{1e-4, 1e-3, 0.01, 0.1, 1, 10, 0.5, 0.00025, 2.5}
	for range 2000 {
		numbers = append(numbers, math.Pow(10, 8*rng.Float64()-6))
	}
	for _, x := range numbers {
		for _, x := range []float64{x, -x, math.Nextafter(x, 0)} {
			if got, want := string(appendShortest(nil, x)), strconv.FormatFloat(x, 'g', -1, 64); got != want {
				t.Errorf("got %s, want %s", got, want)
			}
		}
	}
}

func TestPartsComeInOrderOnAnyNumberOfThreads(t *testing.T) {
	const parts = 53
	fill := func(w *Writer, part int) {
		for row := range part % 4 {
			w.Text(strconv.Itoa(part))
			w.Number(float64(row))
			w.EndRow()
		}
	}
	encode := func(opts Options, write func(w *Writer) error) (string, error) {
		var text strings.Builder
		err := Encode(&text, opts, func(w *Writer) error {
			w.Header(Texts("id"), Numbers("x"))
			return write(w)
		})
		return text.String(), err
	}
	for _, opts := range []Options{{Threads: 1}, {Threads: 3}, {Parquet: true}} {
		want, err := encode(opts, func(w *Writer) error {
			for part := range parts {
				fill(w, part)
			}
			return nil
		})
		testkit.Must(t, err)
		got, err := encode(opts, func(w *Writer) error { return w.Parts(t.Context(), parts, fill) })
		testkit.Must(t, err)
		if got != want {
			t.Errorf("%+v: got\n%q\nwant\n%q", opts, got, want)
		}
		_, err = encode(opts, func(w *Writer) error {
			return w.Parts(t.Context(), parts, func(w *Writer, _ int) { w.EndRow() })
		})
		testkit.Is(t, err, errMisfit)
	}
}
