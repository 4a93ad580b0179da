// Package testkit holds what the tests of several packages share.
package testkit

import (
	"errors"
	"math"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/apm/apm/blas"
)

// Must stops the test on an error.
func Must(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// Is checks that err wraps target, and that its message has each of the phrases.
func Is(t testing.TB, err, target error, phrases ...string) {
	t.Helper()
	if !errors.Is(err, target) {
		t.Fatalf("got error %v, want %v", err, target)
	}
	Says(t, err, phrases...)
}

// Has reports whether err wraps an error of type E.
func Has[E error](err error) bool {
	_, ok := errors.AsType[E](err)
	return ok
}

// Says checks that there is an error, and that its message has each of the phrases.
func Says(t testing.TB, err error, phrases ...string) {
	t.Helper()
	if err == nil {
		t.Fatalf("got no error, want one with %q", phrases)
	}
	Mentions(t, []string{err.Error()}, phrases...)
}

// Mentions checks that each of the phrases is in one of the messages.
func Mentions(t testing.TB, messages []string, phrases ...string) {
	t.Helper()
	all := strings.Join(messages, "\n")
	for _, phrase := range phrases {
		if !strings.Contains(all, phrase) {
			t.Errorf("%q is not in:\n%s", phrase, all)
		}
	}
}

// Close checks each value against the wanted one, to a relative tolerance.
func Close(t testing.TB, what string, got, want []float64, tolerance float64) {
	t.Helper()
	if len(got) != len(want) {
		t.Fatalf("%s: got %d values, want %d", what, len(got), len(want))
	}
	for i := range want {
		if !(math.Abs(got[i]-want[i]) <= tolerance*math.Abs(want[i])) {
			t.Fatalf("%s[%d]: got %.15g, want %.15g", what, i, got[i], want[i])
		}
	}
}

// Gap returns the largest relative difference from the wanted values.
func Gap(got, want []float64) (gap float64) {
	for i := range want {
		gap = max(gap, math.Abs(got[i]/want[i]-1))
	}
	return gap
}

// Within logs some figures of a simulation, and checks that each lies between the bounds.
func Within(t testing.TB, what string, values []float64, low, high float64) {
	t.Helper()
	t.Logf("%s: %.4g", what, values)
	if !(slices.Min(values) >= low && slices.Max(values) <= high) {
		t.Errorf("%s: not all of %.4g are from %v to %v", what, values, low, high)
	}
}

// Data returns the path of a real data file, or skips the test without APM_DATA.
func Data(t testing.TB, name string) string {
	t.Helper()
	folder := os.Getenv("APM_DATA")
	if folder == "" {
		t.Skip("needs real data: set APM_DATA to its folder")
	}
	return filepath.Join(folder, filepath.FromSlash(name))
}

// EachBackend runs test on every CPU level, on auto, and on OpenBLAS if it is in the build.
func EachBackend(t *testing.T, test func(*testing.T, blas.Backend)) {
	for _, level := range blas.Levels() {
		b, err := blas.OpenLevel(level)
		Must(t, err)
		t.Run(level.String(), func(t *testing.T) { test(t, b) })
	}
	for _, kind := range []blas.Kind{blas.Auto, blas.OpenBLAS} {
		t.Run(kind.String(), func(t *testing.T) {
			b, err := blas.Open(kind)
			if errors.Is(err, blas.ErrUnavailable) {
				t.Skip("needs the openblas build tag")
			}
			Must(t, err)
			if warning := b.Info().Warning; warning != "" && kind == blas.OpenBLAS {
				t.Fatal(warning) // the fallback would pass in OpenBLAS's name
			}
			test(t, b)
		})
	}
}
