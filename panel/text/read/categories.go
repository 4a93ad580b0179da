package read

import (
	"bytes"
	"cmp"
	"fmt"
	"math"
	"slices"
	"strings"
	"sync"

	"github.com/apm/apm/panel"
	"github.com/apm/apm/panel/internal/scan"
)

// mostCategories is above the number of four-digit industries, and below that of firms' names in a market.
const mostCategories = 2000

// categories number the names in one column as they come up. Workers share them.
type categories struct {
	job *job

	mu      sync.Mutex
	names   []string
	numbers map[string]int
}

// newCategories returns nil for a column of numbers, given some of its values.
func (j *job) newCategories(name string, values [][]byte) *categories {
	c := &categories{job: j, numbers: map[string]int{}}
	hasWord := slices.ContainsFunc(values, func(field []byte) bool { return !c.isMissing(field) })
	hasNumber := slices.ContainsFunc(values, func(field []byte) bool { return isNumber(string(field)) })
	if indexFold(j.Categories, name) >= 0 || j.DetectCategories && hasWord && !hasNumber {
		return c
	}
	return nil
}

// chooseCategories decides which of a long table's characteristics have them.
func (j *job) chooseCategories(l *layout, rows [][][]byte) error {
	if !j.characteristics || !l.long {
		return nil
	}
	j.categoriesSet.Do(func() {
		for _, column := range l.values {
			var values [][]byte
			for _, row := range rows {
				values = append(values, row[column])
			}
			j.categories = append(j.categories, j.newCategories(l.names[column], values))
		}
	})
	l.categories = j.categories
	for field, c := range l.categories {
		if c != nil && j.Repeats == MeanRepeat {
			return fmt.Errorf("%w: %s has categories, whose repeats have no mean", panel.ErrInvalid, j.wanted[field])
		}
	}
	return nil
}

// categoriesOf returns those of a field, or nil.
func (l *layout) categoriesOf(field int) *categories {
	if field < 0 || field >= len(l.categories) {
		return nil
	}
	return l.categories[field]
}

// isMissing takes a lone letter for a name, as those of exchanges are, and SAS's .B for none.
func (c *categories) isMissing(field []byte) bool {
	codes := &c.job.codes
	if x, is := scan.Number(field); is {
		return slices.Contains(codes.numbers, x)
	}
	isSpecial := len(field) == 2 && field[0] == '.' && isLetter(field[1])
	return isSpecial || isAmong(field, plainWords) || codes.remarked(field) != nil
}

// parse returns the number of a field's name, or NaN. A number has one name, however it is written.
func (c *categories) parse(field []byte) (float64, error) {
	field = bytes.TrimSpace(unquote(field))
	if c.isMissing(field) {
		if code := c.job.codes.remarked(field); code != nil {
			c.job.codes.record(code)
		}
		return math.NaN(), nil
	}
	name := c.job.decodeName(strings.ReplaceAll(string(field), `""`, `"`))
	if whole, fraction, _ := strings.Cut(name, "."); isNumber(whole) && strings.Trim(fraction, "0") == "" {
		name = whole
	}
	c.mu.Lock()
	defer c.mu.Unlock()
	number, known := c.numbers[name]
	if known {
		return float64(number), nil
	}
	if len(c.names) == mostCategories {
		return 0, fmt.Errorf("%w: it has more than %d categories", ErrLimit, mostCategories)
	}
	c.numbers[name] = len(c.names)
	c.names = append(c.names, name)
	return float64(len(c.names) - 1), nil
}

// spellings are one worker's, of one column, with the number of each.
type spellings struct {
	*dictionary
	numbers []float64
	rows    []int32
}

// readCategories is [pass.read] for a field of categories.
func (w *longParser) readCategories(going *pass, dst []float64, field int) (missing int) {
	s := w.spellings[field]
	if s == nil {
		s = &spellings{dictionary: newDictionary(), numbers: []float64{math.NaN()}}
		w.spellings[field] = s
	}
	s.rows = slices.Grow(s.rows[:0], going.sound)[:going.sound]
	going.spell(s.rows, w.values[field], s.dictionary)
	for row, spelling := range s.rows {
		for len(s.numbers) <= int(spelling) {
			x, err := w.categories[field].parse([]byte(s.texts[len(s.numbers)]))
			if err != nil {
				going.fail(row, w.values[field], err)
				return 0
			}
			s.numbers = append(s.numbers, x)
		}
		dst[row] = s.numbers[spelling]
	}
	return countMissing(dst[:len(s.rows)])
}

// renumber puts the names in order, so that it does not matter which worker met which first.
func (c *categories) renumber(dst *panel.Characteristic) {
	dst.Levels = append([]string{}, c.names...)
	slices.SortFunc(dst.Levels, func(a, b string) int {
		return cmp.Or(cmp.Compare(numberOrLast(a), numberOrLast(b)), strings.Compare(a, b))
	})
	places := make([]float64, len(c.names))
	for place, name := range dst.Levels {
		places[c.numbers[name]] = float64(place)
	}
	renumbered := func(x float64) float64 {
		if math.IsNaN(x) {
			return x
		}
		return places[int(x)]
	}
	for asset, x := range dst.ByAsset {
		dst.ByAsset[asset] = renumbered(x)
	}
	for i := range dst.ByPeriod.Len() {
		values := dst.ByPeriod.Series(i).Values // which only the reader has seen
		for t, x := range values {
			values[t] = renumbered(x)
		}
	}
}

func numberOrLast(name string) float64 {
	if x, is := scan.Number([]byte(name)); is {
		return x
	}
	return math.Inf(1)
}
