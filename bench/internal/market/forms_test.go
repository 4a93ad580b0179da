package market

import (
	"errors"
	"math"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/apm/apm/internal/testkit"
)

// small returns a market with the given returns, and their path.
func small(t *testing.T, text string) (*Market, string) {
	m := New(t.TempDir(), 0)
	t.Cleanup(func() { testkit.Must(t, m.Remove()) })
	testkit.Must(t, os.WriteFile(m.paths().Returns, []byte(text), 0o600))
	return m, m.paths().Returns
}

func contents(t *testing.T, path string) string {
	text, err := os.ReadFile(path)
	testkit.Must(t, err)
	return string(text)
}

func TestKeptFilesAreWrittenOnce(t *testing.T) {
	m, returns := small(t, "")
	writes := 0
	keep := func(want int) string {
		t.Helper()
		path, err := m.Kept(t.Context(), "form", func(path string) error {
			writes++
			return os.WriteFile(path, nil, 0o600)
		})
		if err != nil || writes != want {
			t.Fatalf("%d writes and not %d: %v", writes, want, err)
		}
		return path
	}
	cut := errors.New("cut short")
	_, err := m.Kept(t.Context(), "form", func(path string) error {
		return errors.Join(cut, os.WriteFile(path, nil, 0o600))
	})
	testkit.Is(t, err, cut)
	path := keep(1)
	keep(1)
	if left, _ := os.ReadDir(filepath.Dir(path)); len(left) != 1 {
		t.Errorf("the folder has %v", left)
	}

	testkit.Must(t, os.Chtimes(path, time.Time{}, time.Unix(1, 0))) // older than the market
	keep(2)

	folder := filepath.Dir(path)
	testkit.Must(t, errors.Join(os.RemoveAll(folder), os.WriteFile(folder, nil, 0o600))) // which cannot be written in
	keep(3)
	if strings.HasPrefix(keep(3), filepath.Dir(returns)) {
		t.Error("it is still in the market's folder")
	}
}

func TestSortByDate(t *testing.T) {
	_, source := small(t, "PERMNO,date,RET\r\n1,2000-02-29,B\r\n2,2000-01-31,0.25\r\n2,2000-02-29,")
	testkit.Must(t, SortByDate(t.Context(), source, source+".sorted"))
	got := contents(t, source+".sorted")
	if got != "PERMNO,date,RET\n2,2000-01-31,0.25\n1,2000-02-29,B\n2,2000-02-29,\n" {
		t.Errorf("got %q", got)
	}
}

func TestCharacteristicsAreMissingInStretches(t *testing.T) {
	const rows = 3000
	_, source := small(t, crspHeader+strings.Repeat("1,2000-01-31,11,3,5,0.1,9\n", rows))
	testkit.Must(t, WriteCharacteristics(t.Context(), source, source+".c", Characteristics))
	var missing, continued float64
	above := strings.Split(strings.Repeat("x", 2+Characteristics), "")
	for _, line := range slices.Collect(strings.Lines(contents(t, source+".c")))[1:] {
		cells := strings.Split(strings.TrimSpace(line), ",")
		for j := 2; j < 2+Characteristics; j++ {
			if x, err := strconv.ParseFloat(cells[j], 64); err == nil && math.Abs(x) < 99 {
				continue
			}
			missing++
			if above[j] == "" {
				continued++
			}
		}
		above = cells
	}
	shares := []float64{missing / rows / Characteristics, continued / missing}
	testkit.Close(t, "shares", shares, []float64{0.1, 0.87}, 0.2)
}
