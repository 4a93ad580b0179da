package scan

import (
	"math"
	"math/rand/v2"
	"regexp"
	"strconv"
	"strings"
	"testing"
)

var decimal = regexp.MustCompile(`^[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?$`)

// runOf is for rows whose columns are the fixed one, the moving one and the number.
func runOf(text []byte, fields, starts []uint32, floor float64) Run {
	return Run{
		Text:   text,
		Fields: fields,
		Starts: starts,
		Moving: 1,
		Number: 2,
		Floor:  floor,
		Values: make([]float64, len(starts)),
	}
}

// agreeWithStrconv checks every parser, bit for bit, with digits on both sides of the field.
func agreeWithStrconv(t *testing.T, field string) {
	if strings.ContainsAny(field, ",\"\r\n") {
		return
	}
	want, err := strconv.ParseFloat(field, 64)
	valid := err == nil && decimal.MatchString(field)
	check := func(parser string, got float64, ok bool) {
		if ok != valid || ok && math.Float64bits(got) != math.Float64bits(want) {
			t.Fatalf("%s(%q) = %v, %v; want %v, %v", parser, field, got, ok, want, valid)
		}
	}
	got, ok := Number([]byte(field))
	check("Number", got, ok)
	for _, end := range []string{",77.7777777777777777\n", "\r\n"} {
		text := append(make([]byte, 0, len(field)+40+Padding), "7,8,"+field+end...)
		fields, starts := new(Scanner).Scan(text, ',')
		got, ok = PaddedNumber(text, fields[2]+1, fields[3])
		check("PaddedNumber", got, ok)

		run := runOf(text, fields, starts[:1], math.Inf(-1))
		key := NewKey([]byte("7"))
		keys := []Key{NoKey, {Next: 2}, NewKey([]byte("8"))}
		rows, _ := run.Continue(0, &key, keys, 1)
		check("Continue", run.Values[0], rows == 1)

		for _, vector := range []bool{false, hasVectorRun} {
			column := Column{Text: text, Fields: fields[2:], Starts: starts, Floor: run.Floor, Values: []float64{0}}
			read := column.resume(0, vector) == 1
			check("Column", column.Values[0], read && !math.IsNaN(column.Values[0]))
			if isEmpty := fields[3] == fields[2]+1; isEmpty != math.IsNaN(column.Values[0]) {
				t.Fatalf("a column gives %v for %q", column.Values[0], field)
			}
		}
	}
}

func TestNumbersParseAsStrconvDoes(t *testing.T) {
	for _, field := range []string{
		"", "-", "+", ".", "-.", "0", "-0", "-0.0", "5.", ".5", "-.5", "+.5", "1.2.3", "1-2", "--1",
		"1e", "e1", "E", "1e5", "1E-05", "1e999", "1e-999",
		"Inf", "NaN", "0x1p2", "1_0", " 1", "1 ", "/.5", "0.:", "0.\xb5", "0.\xfa1",
		"9007199254740991", "9007199254740993", "900719925474099.3",
		"999999999999999", "9999999999999999", ".999999999999999",
		"18446744073709551617", "0.1000000000000000055511151231257827",
	} {
		agreeWithStrconv(t, field)
	}
	rng := rand.New(rand.NewPCG(1, 2))
	for i := range 60000 {
		field := make([]byte, 1+rng.IntN(1+i%22))
		for j := range field {
			field[j] = byte('0' + rng.IntN(10))
		}
		if rng.IntN(8) > 0 {
			field[rng.IntN(len(field))] = '.'
		}
		if rng.IntN(2) > 0 {
			field[0] = '-'
		}
		if rng.IntN(8) == 0 {
			field[rng.IntN(len(field))] = byte(rng.IntN(256))
		}
		agreeWithStrconv(t, string(field))
	}
}

func FuzzNumber(f *testing.F) {
	f.Add("-0.012345")
	f.Add("1.5e-7")
	f.Fuzz(agreeWithStrconv)
}

func TestWhereARunEnds(t *testing.T) {
	keys := []Key{NoKey, {Next: 2}, NewKey([]byte("feb")), NewKey([]byte("march"))}
	keys[2].Next = 3
	key := NewKey([]byte("ab"))
	for second, want := range map[string]int{
		"ab,march,2":                   2,
		"ab,march,0.12345678901234567": 2,
		"ab,march,-43.9":               2,
		"ab,march,-44":                 1,
		"ab,march,":                    1,
		"ab,march,C":                   1,
		"ac,march,2":                   1,
		"abc,march,2":                  1,
		"a,march,2":                    1,
		"ab,marcy,2":                   1,
		"ab,feb,2":                     1,
	} {
		for _, vector := range []bool{false, hasVectorRun} {
			text := append(make([]byte, 0, 100+Padding), "ab,feb,1\n"+second+"\nab,,3\n"...)
			fields, starts := new(Scanner).Scan(text, ',')
			run := runOf(text, fields, starts[:3], -44)
			rows, above := run.resume(0, &key, keys, 1, vector)
			if rows != want || int(above) != want+1 || run.Values[0] != 1 || run.Values[rows] != 0 {
				t.Errorf("%s, vector %v: read %d rows up to key %d: %v", second, vector, rows, above, run.Values)
			}
		}
	}
}
