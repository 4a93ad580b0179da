package rdata

import (
	"bytes"
	"encoding/binary"
	"math"
	"slices"
	"testing"

	"github.com/apm/apm/internal/testkit"
	"github.com/apm/apm/panel/text/read"
)

// The values of the files in testdata are checked in the package above, with those of the other formats.
// These functions write what R would not.

func integers(values ...int32) (stored []byte) {
	for _, x := range values {
		stored = binary.BigEndian.AppendUint32(stored, uint32(x))
	}
	return stored
}

func reals(values ...float64) []byte {
	stored := integers(realType, int32(len(values)))
	for _, x := range values {
		stored = binary.BigEndian.AppendUint64(stored, math.Float64bits(x))
	}
	return stored
}

func word(text string) []byte   { return append(integers(wordType, int32(len(text))), text...) }
func symbol(name string) []byte { return append(integers(symbolType), word(name)...) }
func text(only string) []byte   { return append(integers(textType, 1), word(only)...) }

func tagged(name string, value []byte) []byte {
	return slices.Concat(integers(pairType|hasTag), symbol(name), value)
}

var end = integers(nullCode)

func alternative(class, owner string, state []byte) []byte {
	pair := integers(pairType)
	return slices.Concat(integers(alternativeCode), pair, symbol(class), pair, symbol(owner), end, state, end)
}

func frame(rows int32, column []byte) []byte {
	return slices.Concat(integers(listType|hasAttributes, 1), column,
		tagged("names", text("a")),
		tagged("class", text("data.frame")),
		tagged("row.names", integers(integerType, 2, missingInteger, -rows)),
		end)
}

func file(root []byte) []byte { return slices.Concat([]byte("X\n"), integers(2, 0, 0), root) }

func TestFaultsAreNamed(t *testing.T) {
	factor := slices.Concat(integers(integerType|hasAttributes, 1, 2), tagged("levels", text("x")), end)
	matrix := func(rows, columns int32) []byte {
		dim := tagged("dim", integers(integerType, 2, rows, columns))
		return slices.Concat(integers(realType|hasAttributes, 0), dim, tagged("dimnames", integers(listType, 0)), end)
	}
	for _, c := range []struct {
		root   []byte
		target error
		phrase string
	}{
		{integers(realType, math.MaxInt32), read.ErrFormat, "ends within"},
		{integers(textType, -1, 1<<20, 0), read.ErrFormat, "ends within"},
		{integers(listType, -2), read.ErrFormat, "ends within"},
		{integers(99), read.ErrFormat, "unknown type 99"},
		{integers(referenceCode, 1), read.ErrFormat, "refers to"},
		{bytes.Repeat(integers(listType, 1), 2*deepest), read.ErrLimit, "nested"},
		{slices.Concat(integers(bytecodeType, 0), bytes.Repeat(integers(nullCode, 1, bytecodeType), 2*deepest)),
			read.ErrLimit, "nested"},
		{frame(2, reals(1)), read.ErrFormat, "has 1 rows, and not 2"},
		{frame(1, factor), read.ErrFormat, "the code 2, and 1 levels"},
		{frame(1e9, alternative("compact_intseq", "base", reals(1e9, 1, 1))), read.ErrLimit, "expand"},
		{frame(1, alternative("compact_intseq", "base", reals(1))), read.ErrFormat, "malformed"},
		{frame(1, alternative("lazy", "other", end)), read.ErrFormat, "only R can unpack (lazy)"},
		{matrix(2, 2), read.ErrFormat, "size that it states"},
		{matrix(0, 1e9), read.ErrLimit, "1000000000 columns"},
	} {
		_, _, err := read.FactorsFrom(t.Context(), "f", bytes.NewReader(file(c.root)), read.Options{}, Format)
		testkit.Is(t, err, c.target, c.phrase)
	}
}

func TestOnlyObjectsThatAreKeptCountTowardsTheLimit(t *testing.T) {
	const count = 100
	many := slices.Concat(integers(listType, count), bytes.Repeat(reals(1), count))
	p := &parser{rest: frame(count, many), kept: mostObjects - count}
	p.object(true)
	testkit.Must(t, p.err)
	p = &parser{rest: many, kept: mostObjects - count}
	p.object(true)
	testkit.Is(t, p.err, read.ErrLimit, "objects")
}

func TestATableOfAWorkspaceIsPicked(t *testing.T) {
	const path = "testdata/several_3.RData"
	_, _, err := read.Factors(t.Context(), path, read.Options{}, Format)
	testkit.Is(t, err, read.ErrTable, `1 "first", 2 "second"`)
	p, _, err := read.Factors(t.Context(), path, read.Options{Table: "second"}, Format)
	testkit.Must(t, err)
	testkit.Close(t, "values", p.Series(0).Values, []float64{0.01, -0.02}, 0)
}
