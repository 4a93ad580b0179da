package blas_test

import (
	"bytes"
	"encoding/json"
	"os"
	"strings"
	"testing"

	"gonum.org/v1/gonum/mat"
	"pgregory.net/rapid"

	"github.com/apm/apm/blas"
	"github.com/apm/apm/internal/testkit"
	"github.com/apm/apm/internal/testkit/plain"
)

func TestTuningChangesOnlyRounding(t *testing.T) {
	rapid.Check(t, func(r *rapid.T) {
		p := blas.DefaultProfile(rapid.SampledFrom(blas.Levels()).Draw(r, "level"))
		size := func(name string, most int) int { return rapid.IntRange(1, most).Draw(r, name) }
		p.Tiles = blas.Tiles{
			NarrowGram: 8 * size("narrow", 64),
			WideGram:   8 * size("wide", 64),
			MulDepth:   8 * size("depth", 12),
			MulWidth:   8 * size("width", 12),
		}
		p.Crossovers = blas.Crossovers{Gram: size("gram", 99) - 1, Mul: size("mul", 99) - 1}
		b, err := blas.OpenTuned(p)
		testkit.Must(t, err)
		n := size("columns", 70)
		a := plain.Build(size("rows", 150), n, func(i, j int) float64 { return 1 + float64((i*i+7*j)%13) })
		gram, product := mat.NewDense(n, n, nil), mat.NewDense(n, n, nil)
		testkit.Must(t, b.Gram(gram, a))
		testkit.Must(t, b.Mul(product, a.T(), a))
		want := plain.Mul(a.T(), a)
		if !mat.Equal(gram, want) || !mat.Equal(product, want) { // whole numbers do not round
			r.Fatal("the products differ")
		}
	})
}

// TestProfileFormatOneStillOpens reads a stored profile, which must never be written again.
func TestProfileFormatOneStillOpens(t *testing.T) {
	text, err := os.ReadFile("testdata/profile-1.json")
	testkit.Must(t, err)
	p, err := blas.ReadProfile(bytes.NewReader(text))
	testkit.Must(t, err)
	if again, _ := json.Marshal(p); string(again) != strings.TrimSpace(string(text)) {
		t.Errorf("it reads as %s", again)
	}
	_, err = blas.OpenTuned(p)
	testkit.Is(t, err, blas.ErrProfile, "another processor, Example")
	p.CPU = blas.DefaultProfile(blas.Portable).CPU
	b, err := blas.OpenTuned(p)
	testkit.Must(t, err)
	if info := b.Info(); info.Kernels != "portable" || info.Threads != 3 {
		t.Errorf("got %+v", info)
	}
}

func TestBadProfiles(t *testing.T) {
	good, _ := json.Marshal(blas.DefaultProfile(blas.Portable))
	for _, c := range []struct{ from, to, phrase string }{
		{"}}", "", "damaged"},
		{`"apm_profile":1`, `"apm_profile":2,"threads":"any"`, "its format is 2"},
		{"apm_profile", "schema", "missing"},
		{":64", ":60", "out of range"},
		{":128", ":1024", "out of range"},
		{"portable", "sve", "cannot run"},
	} {
		changed := strings.Replace(string(good), c.from, c.to, 1)
		p, err := blas.ReadProfile(strings.NewReader(changed))
		if err == nil {
			_, err = blas.OpenTuned(p)
		}
		testkit.Is(t, err, blas.ErrProfile, c.phrase)
	}
}
