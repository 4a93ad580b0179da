package formats_test

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"math"
	"math/rand/v2"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"testing"

	"github.com/apm/apm/internal/testkit"
	"github.com/apm/apm/panel/internal/formats"
	"github.com/apm/apm/panel/internal/formats/rdata"
	"github.com/apm/apm/panel/internal/formats/sas"
	"github.com/apm/apm/panel/internal/formats/stata"
	"github.com/apm/apm/panel/internal/source"
)

// parsers are our own, by their folders. A file NAME_KIND in such a folder's testdata must read as NAME.txt there says.
var parsers = map[string]source.Format{"stata": stata.Format, "sas": sas.Format, "rdata": rdata.Format}

// A transcript is a host that writes down what it is told, and picks the last table.
type transcript struct {
	source.Host
	text string
}

func (*transcript) NoteFormat(string) {}

func (h *transcript) Note(format string, args ...any) {
	h.text += fmt.Sprintf("note: "+format+"\n", args...)
}

func (h *transcript) Pick(what string, names []string, byDefault int) (int, bool, error) {
	h.text += fmt.Sprintf("%s: %v, by default %d\n", what, names, byDefault)
	return len(names) - 1, byDefault == source.NoDefault, nil
}

func input(data []byte, host source.Host) *source.Input {
	whole := io.NewSectionReader(bytes.NewReader(data), 0, int64(len(data)))
	return &source.Input{Stream: bytes.NewReader(data), Whole: whole, Host: host}
}

// fixtures returns the files of a parser by their paths, with any compression taken off.
func fixtures(t testing.TB, folder string) (paths []string, contents [][]byte) {
	paths, err := filepath.Glob(filepath.Join(folder, "testdata", "*_*"))
	testkit.Must(t, err)
	if len(paths) == 0 {
		t.Fatalf("%s has no files", folder)
	}
	for _, path := range paths {
		data, err := os.ReadFile(path)
		testkit.Must(t, err)
		if !parsers[folder].Is(data) {
			at := slices.IndexFunc(formats.All(), func(f source.Format) bool { return f.Is(data) })
			if at < 0 {
				t.Fatalf("%s is of no known format", path)
			}
			inner, err := formats.All()[at].Open(input(data, new(transcript)))
			testkit.Must(t, err)
			data, err = io.ReadAll(inner.Stream)
			testkit.Must(t, err)
		}
		contents = append(contents, data)
	}
	return paths, contents
}

var errEnough = errors.New("enough values")

// spellAll goes through every group, and returns the readable columns as text.
func spellAll(table source.Table) (texts map[int][]string, err error) {
	const mostValues = 1 << 16 // a few bytes may stand for millions
	var opened []int
	for i, c := range table.Columns() {
		if c.Unreadable == nil {
			opened = append(opened, i)
		}
	}
	texts = map[int][]string{}
	var rows int64
	vectors := make([]source.Vector, len(opened))
	readGroup := func(batches source.Batches) error {
		defer batches.Close()
		for rows*int64(len(opened)+1) < mostValues {
			n, err := batches.Next(vectors)
			if n == 0 || err != nil {
				return err
			}
			rows += int64(n)
			for i, column := range opened {
				texts[column] = append(texts[column], spell(table.Columns()[column], vectors[i], n)...)
			}
		}
		return errEnough
	}
	for group := range table.Groups() {
		batches, err := table.Open(group, opened, false)
		if err != nil {
			return nil, err
		}
		if err := readGroup(batches); err != nil {
			return nil, err
		}
	}
	if rows != table.Rows() { // which the reader checks too
		return nil, fmt.Errorf("%w: it has %d rows, and not %d", source.ErrFormat, rows, table.Rows())
	}
	return texts, nil
}

func spell(c source.Column, v source.Vector, rows int) []string {
	texts := make([]string, rows)
	for row := range texts {
		at := row
		if v.Codes != nil {
			at = int(v.Codes[row])
		}
		switch {
		case v.Values.IsText():
			word := v.Values.Word(at)
			texts[row] = fmt.Sprintf("%.12q", word)
			if len(word) > 12 {
				texts[row] += fmt.Sprintf("..%q(%d)", word[len(word)-2:], len(word))
			}
		case math.Float64bits(v.Values.Numbers[at]) == math.Float64bits(math.NaN()):
			texts[row] = "."
		case c.Spell != nil:
			texts[row] = "<" + c.Spell(v.Values.Numbers[at]) + ">"
		default:
			texts[row] = strconv.FormatFloat(v.Values.Numbers[at], 'g', -1, 64)
		}
	}
	return texts
}

// describe returns a line for each column of a file.
func describe(format source.Format, data []byte) (string, error) {
	var out transcript
	contents, err := format.Open(input(data, &out))
	if err != nil {
		return "", err
	}
	texts, err := spellAll(contents.Table)
	if err != nil {
		return "", err
	}
	var lines []string
	for i, c := range contents.Table.Columns() {
		if c.Unreadable != nil {
			texts[i] = []string{c.Unreadable.Error()}
		}
		lines = append(lines, strings.Join(append([]string{c.Name + ":"}, texts[i]...), " "))
	}
	return out.text + strings.Join(lines, "\n") + "\n", nil
}

func TestFixturesReadAsTheirTextsSay(t *testing.T) {
	for folder, format := range parsers {
		paths, contents := fixtures(t, folder)
		for i, path := range paths {
			got, err := describe(format, contents[i])
			if err != nil {
				got = err.Error() + "\n"
			}
			name, _, _ := strings.Cut(path, "_")
			want, err := os.ReadFile(name + ".txt")
			if err != nil || got != strings.ReplaceAll(string(want), "\r\n", "\n") {
				t.Errorf("%s reads as:\n%s", path, got)
			}
		}
	}
}

// survive requires that any data be read, or refused with one of the reader's errors.
func survive(t *testing.T, format source.Format, data []byte) (description string, err error) {
	if !format.Is(data) {
		return "", source.ErrFormat
	}
	description, err = describe(format, data)
	isRefusal := errors.Is(err, source.ErrFormat) || errors.Is(err, source.ErrLimit)
	if err != nil && !isRefusal && !errors.Is(err, errEnough) {
		t.Fatalf("the error is of no known kind: %v", err)
	}
	return description, err
}

func TestACutFileIsRefusedOrLosesNothing(t *testing.T) {
	const cuts = 60
	for folder, format := range parsers {
		paths, contents := fixtures(t, folder)
		for i, data := range contents {
			whole, _ := survive(t, format, data)
			for size := len(data) - 1; size >= 0; size -= 1 + len(data)/cuts {
				if got, err := survive(t, format, data[:size:size]); err == nil && got != whole {
					t.Fatalf("%s, cut to %d bytes, reads as:\n%s", paths[i], size, got)
				}
			}
		}
	}
}

// mutated changes a few bytes, beside some that are not padding.
func mutated(r *rand.Rand, data []byte) []byte {
	data = bytes.Clone(data)
	for range 1 + r.IntN(3) {
		at := r.IntN(len(data))
		for try := 0; try < 50 && data[at] == 0; try++ {
			at = r.IntN(len(data))
		}
		at = min(max(at+r.IntN(7)-3, 0), len(data)-1)
		data[at] = []byte{0, 1, 0x7f, 0x80, 0xff, data[at] + 1, data[at] - 1, byte(r.Uint32())}[r.IntN(8)]
	}
	return data
}

func TestMutatedFilesAreReadOrRefused(t *testing.T) {
	const tries = 3000
	for folder, format := range parsers {
		r := rand.New(rand.NewPCG(1, 2))
		_, contents := fixtures(t, folder)
		refused := 0
		for try := range tries {
			if _, err := survive(t, format, mutated(r, contents[try%len(contents)])); err != nil {
				refused++
			}
		}
		if refused < tries/20 || refused == tries {
			t.Errorf("%s refused %d of %d", folder, refused, tries)
		}
	}
}

func fuzz(f *testing.F, folder string) {
	_, contents := fixtures(f, folder)
	for _, data := range contents {
		f.Add(data)
	}
	f.Fuzz(func(t *testing.T, data []byte) { _, _ = survive(t, parsers[folder], data) })
}

func FuzzStata(f *testing.F) { fuzz(f, "stata") }
func FuzzSAS(f *testing.F)   { fuzz(f, "sas") }
func FuzzR(f *testing.F)     { fuzz(f, "rdata") }

func TestNothingIsAllocatedForARow(t *testing.T) {
	if testing.Short() {
		t.Skip("the short tests are those for the race detector, under which pools lose memory at random")
	}
	for name, format := range map[string]source.Format{
		"traits_pandas118big.dta": stata.Format, "crsp_haven.dta": stata.Format, "crsp_sorted.rds": rdata.Format,
		"traits_sorted.rds": rdata.Format, "crsp_sas32.sas7bdat": sas.Format, "traits_sas64-rle.sas7bdat": sas.Format,
	} {
		data, err := os.ReadFile(filepath.Join("testdata", "panels", name))
		testkit.Must(t, err)
		contents, err := format.Open(input(data, new(transcript)))
		testkit.Must(t, err)
		columns := []int{0, 1, 2, 3}
		vectors := make([]source.Vector, len(columns))
		allocations := testing.AllocsPerRun(20, func() {
			batches, err := contents.Table.Open(0, columns, false)
			testkit.Must(t, err)
			defer batches.Close()
			_, err = batches.Next(vectors)
			testkit.Must(t, err)
		})
		if rows := contents.Table.Rows(); allocations > float64(rows)/2 {
			t.Errorf("%s: %v allocations for %d rows", name, allocations, rows)
		}
	}
}
