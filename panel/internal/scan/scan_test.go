package scan

import (
	"math"
	"math/rand/v2"
	"slices"
	"testing"
)

func agreeWithAPlainLoop(t *testing.T, data []byte) {
	fields, records, quoted := []uint32{math.MaxUint32}, []uint32{0}, false
	for i, c := range data {
		quoted = quoted != (c == '"')
		if !quoted && (c == ',' || c == '\n') {
			fields = append(fields, uint32(i))
			if c == '\n' {
				records = append(records, uint32(len(fields)-1))
			}
		}
	}
	for level, vector := range append(vectorScanners(), nil) {
		text := append(slices.Clone(data), slices.Repeat([]byte{','}, Padding)...)[:len(data)]
		s := Scanner{vector: vector, chosen: true}
		gotFields, gotRecords := s.Scan(text, ',')
		if !slices.Equal(gotFields, fields) || !slices.Equal(gotRecords, records) {
			t.Fatalf("scanner %d on %q:\ngot  %v %v\nwant %v %v", level, data, gotFields, gotRecords, fields, records)
		}
	}
}

func TestScannersAgree(t *testing.T) {
	rng := rand.New(rand.NewPCG(1, 2))
	for _, alphabet := range []string{
		",", "\n", ",\n", "\",\nab", "0123456789.-,,\n", "abcdefghijklmnopqrstuvwxyz,\n\"\xac\x8a\xa2\x00",
	} {
		for n := range 400 {
			data := make([]byte, n)
			for i := range data {
				data[i] = alphabet[rng.IntN(len(alphabet))]
			}
			agreeWithAPlainLoop(t, data)
		}
	}
}

func FuzzScan(f *testing.F) {
	f.Add([]byte("a,\"b,\n\"\"\",c\r\n1,2,3\n"))
	f.Fuzz(agreeWithAPlainLoop)
}
