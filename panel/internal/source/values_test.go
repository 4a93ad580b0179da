package source

import (
	"math"
	"math/rand/v2"
	"strconv"
	"testing"
)

func TestAFloat32IsWidenedAsItIsWritten(t *testing.T) {
	check := func(x float32) {
		want, _ := strconv.ParseFloat(strconv.FormatFloat(float64(x), 'g', -1, 32), 64)
		if got := Widen(x); math.Float64bits(got) != math.Float64bits(want) && !math.IsNaN(want) {
			t.Fatalf("got %v for %v", got, x)
		}
	}
	rng := rand.New(rand.NewPCG(1, 2))
	for range 200_000 {
		check(math.Float32frombits(rng.Uint32()))
		check(float32(rng.NormFloat64() * math.Pow(10, float64(rng.IntN(20)-13))))
		check(float32(math.Round(1e6*rng.NormFloat64()) / math.Pow(10, float64(rng.IntN(12)))))
	}
	for exponent := range uint32(256) {
		for _, bits := range []uint32{exponent<<23 - 1, exponent << 23, exponent<<23 + 1} {
			check(math.Float32frombits(bits))
		}
	}
}

func TestADecimalIsScaledAsItIsWritten(t *testing.T) {
	for _, c := range []struct {
		digits int64
		scale  int
		want   float64
	}{{-12345, 6, -0.012345}, {3, -2, 300}, {1, 30, 1e-30}, {123456789012345678, 18, 0.123456789012345678}} {
		if got := Scaled(c.digits, c.scale); got != c.want {
			t.Errorf("got %v, want %v", got, c.want)
		}
	}
}
