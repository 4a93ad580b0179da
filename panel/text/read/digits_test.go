package read

import (
	"encoding/binary"
	"fmt"
	"math"
	"testing"
)

func placeOf(field string) (uint32, bool) {
	return placeOfText(binary.LittleEndian.Uint64([]byte(field+"12,45678")), uint32(len(field)))
}

func TestEveryFieldOfDigitsHasItsOwnPlace(t *testing.T) {
	shorter := 0 // fields
	for length := 1; length <= mostDigits; length++ {
		count := int(math.Pow10(length))
		for value := count - 1; value >= 0; value -= max(count/11_111, 1) {
			field, want := fmt.Sprintf("%0*d", length, value), uint32(shorter+value)
			if place, has := placeOf(field); !has || place != want {
				t.Fatalf("%s has the place %d, and not %d", field, place, want)
			}
			if place, has := placeOfNumber(float64(value)); field[0] != '0' && (!has || place != want) {
				t.Fatalf("the number %d has the place %d, and not %d", value, place, want)
			}
		}
		shorter += count
	}
	if shorter != digitPlaces {
		t.Errorf("there are %d places", shorter)
	}
}

func TestAnIDKeepsItsNumberOnceTheDigitsAreTooSparse(t *testing.T) {
	d := newDictionary()
	for range 3 {
		for i := range 1000 {
			if got := d.number(fmt.Append(nil, 9973*i)); got != int32(1+i) {
				t.Fatalf("id %d has the number %d", i, got)
			}
		}
	}
	if d.digits.isDense() {
		t.Error("it would take any amount of memory")
	}
}

func TestNothingElseHasAPlace(t *testing.T) {
	fields := []string{"", "12345678", "123456789"}
	for c := range 256 {
		if other := string([]byte{byte(c)}); c < '0' || c > '9' {
			fields = append(fields, other, other+"99", "9"+other+"9", "123456"+other)
		}
	}
	for _, field := range fields {
		if _, has := placeOf(field); has {
			t.Errorf("%q has one", field)
		}
	}
	for _, x := range []float64{-1, 1.5, 1e7, math.NaN(), math.Inf(1)} {
		if _, has := placeOfNumber(x); has {
			t.Errorf("%v has one", x)
		}
	}
}
