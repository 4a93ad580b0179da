package cross

import (
	"math"
	"slices"
	"sort"
	"testing"

	"pgregory.net/rapid"

	"github.com/apm/apm/engine/internal/work"
	"github.com/apm/apm/internal/testkit"
)

func TestMain(m *testing.M) { testkit.Main(m) }

func TestOrderStatisticsMatchASort(t *testing.T) {
	value := rapid.OneOf(
		rapid.Float64Range(-1, 1),
		rapid.Float64Range(-1e300, 1e300),
		rapid.Map(rapid.IntRange(-3, 3), func(n int) float64 { return float64(n) }),
		rapid.Map(rapid.IntRange(0, 9), func(n int) float64 { return float64(n) * math.SmallestNonzeroFloat64 }),
	)
	rapid.Check(t, func(t *rapid.T) {
		values := rapid.SliceOfN(value, 1, 400).Draw(t, "values")
		sorted := slices.Sorted(slices.Values(values))
		ranks := rapid.SliceOfN(rapid.IntRange(0, len(values)-1), 1, 20).Draw(t, "ranks")
		ranks = slices.Compact(slices.Sorted(slices.Values(ranks)))
		breakpoints := work.Elements(sorted, ranks)
		if got := atRanks(work.New(nil), values, ranks); !slices.Equal(got, breakpoints) {
			t.Fatalf("the ranks have %v, want %v", got, breakpoints)
		}

		groups, places := make([]int32, len(values)), slices.Clone(values)
		AddGroups(groups, values, breakpoints)
		Rank(work.New(nil), places)
		for i, x := range values {
			if want := sort.SearchFloat64s(breakpoints, x); int(groups[i]) != want {
				t.Fatalf("%v is in group %d, want %d", x, groups[i], want)
			}
			first := sort.SearchFloat64s(sorted, x)
			end := sort.Search(len(sorted), func(at int) bool { return sorted[at] > x })
			if want := float64(first+end-1) / 2; places[i] != want {
				t.Fatalf("%v has the rank %v, want %v", x, places[i], want)
			}
		}
	})
}
