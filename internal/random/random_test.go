package random

import (
	"math"
	"slices"
	"testing"

	"gonum.org/v1/gonum/stat"
	"gonum.org/v1/gonum/stat/distuv"

	"github.com/apm/apm/internal/testkit"
)

func draw(key uint64, n int) []float64 {
	z := make([]float64, n)
	New([4]uint64{key}).Normals(z)
	return z
}

func TestEveryLevelDrawsTheSameBits(t *testing.T) {
	for _, n := range []int{0, 1, 16, 47, 70001} {
		for _, f := range forms() {
			s := New([4]uint64{1})
			s.fill = f.fill
			z := make([]float64, n+1) // the last must stay zero
			s.Normals(z[:n])
			if !slices.Equal(z, append(draw(1, n), 0)) {
				t.Errorf("%v differs on %d normals", f.name, n)
			}
		}
	}
}

// TestTheStreamIsFixed guards stored shards, which merge with new ones only while the draws stay the same.
func TestTheStreamIsFixed(t *testing.T) {
	var sum uint64
	for _, z := range draw(1, 10000) {
		sum = 31*sum + math.Float64bits(z)
	}
	if want := uint64(13180937935910303980); sum != want {
		t.Errorf("the checksum is %d, want %d", sum, want)
	}
}

func TestGeneratorIsXoshiro(t *testing.T) {
	s := state{{1}, {2}, {3}, {4}}
	got := []uint64{s.next(0), s.next(0), s.next(0), s.next(0)}
	if !slices.Equal(got, []uint64{41943041, 58720359, 3588806011781223, 3591011842654386}) {
		t.Errorf("got %d", got)
	}
}

func TestNormalsAreBoxAndMullers(t *testing.T) {
	copied := New([4]uint64{2}).state
	for pairs := range slices.Chunk(draw(2, 1000*block), block) {
		for lane := range lanes {
			radius := math.Sqrt(-2 * math.Log(1-float64(copied.next(lane)>>12)/(1<<52)))
			sin, cos := math.Sincos(math.Pi / 2 * float64(copied.next(lane)>>12) / (1 << 52))
			gap := math.Hypot(math.Abs(pairs[lane])-radius*cos, math.Abs(pairs[lanes+lane])-radius*sin)
			if !(gap < 1e-15*radius) {
				t.Fatalf("off by %g at radius %g", gap, radius)
			}
		}
	}
}

func TestMomentsAndTails(t *testing.T) {
	n := 40_000_000
	if testing.Short() {
		n = 200_000
	}
	var powers, tails [6]float64
	s := New([4]uint64{3})
	z := make([]float64, 100_000)
	for range n / len(z) {
		s.Normals(z)
		for _, x := range z {
			power := x
			for k := range powers {
				powers[k] += power
				power *= x
			}
			tails[min(int(math.Abs(x)), 5)]++
		}
	}
	normal := []float64{1, 0, 1, 0, 3, 0, 15, 0, 105, 0, 945, 0, 10395} // the moments, from the 0th
	for k := range powers {
		mean := normal[k+1]
		share := 2 * (distuv.UnitNormal.Survival(float64(k)) - distuv.UnitNormal.Survival(float64(k+1)))
		powers[k] = (powers[k]/float64(n) - mean) / math.Sqrt((normal[2*k+2]-mean*mean)/float64(n))
		tails[k] = (tails[k]/float64(n) - share) / math.Sqrt(share*(1-share)/float64(n))
	}
	testkit.Within(t, "six moments, in standard errors", powers[:], -3.5, 3.5)
	testkit.Within(t, "shares from 0, 1, ... 5 in size, in standard errors", tails[:], -3.5, 3.5)
}

func TestLanesAndStreamsAreUncorrelated(t *testing.T) {
	const n = 20000
	z := draw(4, n+2*block)
	var scores []float64
	for lag := range 2 * block {
		other := z[1+lag:][:n]
		if lag == 2*block-1 {
			other = draw(5, n)
		}
		for _, f := range []func(float64) float64{func(x float64) float64 { return x }, math.Abs} {
			a, b := make([]float64, n), make([]float64, n)
			for i := range a {
				a[i], b[i] = f(z[i]), f(other[i])
			}
			scores = append(scores, stat.Correlation(a, b, nil)*math.Sqrt(n))
		}
	}
	testkit.Within(t, "correlations, in standard errors", []float64{slices.Min(scores), slices.Max(scores)}, -3.5, 3.5)
}

func BenchmarkNormals(b *testing.B) {
	s := New([4]uint64{})
	z := make([]float64, 1000*block)
	for _, f := range forms() {
		s.fill = f.fill
		b.Run(f.name, func(b *testing.B) {
			for b.Loop() {
				s.Normals(z)
			}
		})
	}
	b.Run("standard library", func(b *testing.B) {
		for b.Loop() {
			for i := range z {
				z[i] = s.NormFloat64()
			}
		}
	})
}
