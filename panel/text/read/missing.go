package read

import (
	"bytes"
	"maps"
	"math"
	"slices"
	"strings"
	"sync"

	"github.com/apm/apm/panel/internal/scan"
	"github.com/apm/apm/panel/internal/source"
)

var (
	// plainWords stand for a missing value, and need no remark.
	plainWords = []string{"", ".", "NA", "NaN", "N/A", "#N/A", "<NA>", "null", "None", "missing"}
	// remarkedWords are those of publishers and spreadsheets. A note names them, since an error may hide behind one.
	remarkedWords = []string{
		"ND", "NC", "n.a.", "n.a", "-", "--", "---", "\u2013", "\u2014", "..", "...", ":",
		"#DIV/0!", "#VALUE!", "#NUM!", "#REF!", "#NAME?", "#NULL!", "#ERROR", "#ERROR!",
		"#NV", "#WERT!", "#ZAHL!", "#VALEUR!", "#NOMBRE!", "#N/D", "#¡DIV/0!", "#¡VALOR!",
	}
	// remarkedStarts are followed by a reason, as Bloomberg and Datastream write.
	remarkedStarts = []string{"#N/A ", "$$ER"}
)

func isAmong(field []byte, words []string) bool {
	for _, word := range words {
		if len(word) == len(field) && strings.EqualFold(string(field), word) {
			return true
		}
	}
	return false
}

// missingCodes has those that the options add, and records which words have come up. Workers share it.
type missingCodes struct {
	words   []string
	numbers []float64

	mu   sync.Mutex
	seen map[string]bool
}

func (c *missingCodes) set(codes []string) {
	c.words, c.numbers = nil, nil
	for _, code := range codes {
		code = strings.TrimSpace(code)
		if x, isNumber := scan.Number([]byte(code)); isNumber {
			c.numbers = append(c.numbers, x)
		} else {
			c.words = append(c.words, code)
		}
	}
}

// remarked returns the code that a field is, or nil. The codes may be nil.
func (c *missingCodes) remarked(field []byte) []byte {
	if isAmong(field, remarkedWords) || c != nil && isAmong(field, c.words) {
		return field
	}
	for _, start := range remarkedStarts {
		if bytes.HasPrefix(field, []byte(start)) {
			return bytes.TrimSpace(field[:len(start)])
		}
	}
	return nil
}

func (c *missingCodes) record(code []byte) {
	if c == nil {
		return
	}
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.seen == nil {
		c.seen = map[string]bool{}
	}
	if !c.seen[string(code)] {
		c.seen[string(code)] = true
	}
}

func (c *missingCodes) hasNumbers() bool { return c != nil && len(c.numbers) > 0 }

// blank makes NaN of the values that are among the numbers, and counts them. The hot loops know nothing of those.
func (c *missingCodes) blank(values []float64) (count int) {
	if !c.hasNumbers() {
		return 0
	}
	for i, x := range values {
		if slices.Contains(c.numbers, x) {
			values[i] = math.NaN()
			count++
		}
	}
	return count
}

func (j *job) noteCodes() {
	if seen := j.codes.seen; len(seen) > 0 {
		j.note("these are taken for missing values: %s", source.List(slices.Sorted(maps.Keys(seen))))
	}
}
