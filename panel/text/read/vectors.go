package read

import (
	"bytes"
	"math"
	"slices"
	"strconv"

	"github.com/apm/apm/panel/internal/source"
)

// A typedColumn is a vector, with what has been made of its dictionary.
type typedColumn struct {
	source.Vector
	about source.Column

	spelled []spelling
	parsed  struct {
		values  *source.Values
		reader  *numberReader
		numbers []float64 // infinite for those that are not numbers
	}
	// known are the numbers in a dictionary of texts, for the numbers that have come up as plain values.
	known map[*dictionary]*wordTable
}

// A spelling has a number in the reader's dictionary for each of the file's values that has come up, and otherwise 0.
type spelling struct {
	values     *source.Values
	dictionary *dictionary
	numbers    []int32
}

func (c *typedColumn) reset(about source.Column) {
	if c.about.Name != about.Name || c.about.Spell != nil || about.Spell != nil {
		c.known = nil
	}
	c.about = about
}

func speller(c source.Column) func(float64) string {
	if c.Spell != nil {
		return c.Spell
	}
	return source.SpellNumber
}

func (c *typedColumn) position(row int) int {
	if c.Codes == nil {
		return row
	}
	return int(c.Codes[row])
}

// text returns value i as delimited text would have it, so that one parser judges every format.
func (c *typedColumn) text(i int) []byte {
	if c.Values.IsText() {
		return quoted(c.Values.Word(i))
	}
	if x := c.Values.Numbers[i]; !math.IsNaN(x) {
		return []byte(speller(c.about)(x))
	}
	return nil
}

// quoted encloses a text that has quotes of its own, which would otherwise be taken off.
func quoted(word []byte) []byte {
	quote := []byte{'"'}
	if !bytes.Contains(word, quote) {
		return word
	}
	return slices.Concat(quote, bytes.ReplaceAll(word, quote, []byte(`""`)), quote)
}

func (c *typedColumn) numbers(dst []float64, reader *numberReader) (int, error) {
	if c.Codes == nil {
		c.parse(dst, reader)
	} else {
		if c.parsed.values != c.Values || c.parsed.reader != reader {
			c.parsed.values = c.Values
			c.parsed.reader = reader
			c.parsed.numbers = slices.Grow(c.parsed.numbers[:0], c.Values.Len())[:c.Values.Len()]
			c.parse(c.parsed.numbers, reader)
		}
		numbers := c.parsed.numbers
		for row, code := range c.Codes[:len(dst)] {
			dst[row] = numbers[code]
		}
	}
	return c.settle(dst, reader)
}

// parse sets dst to the first values, or to infinity for a text that is no number.
func (c *typedColumn) parse(dst []float64, reader *numberReader) {
	if !c.Values.IsText() && c.about.Spell == nil {
		copy(dst, c.Values.Numbers)
		return
	}
	for i := range dst {
		x, err := reader.parse(c.text(i))
		if err != nil {
			x = math.Inf(1)
		}
		dst[i] = x
	}
}

// settle makes the codes for missing NaN and counts the missing, or finds the first value that is no number.
func (c *typedColumn) settle(values []float64, reader *numberReader) (missingOrRow int, err error) {
	missing := 0
	for row, x := range values {
		switch {
		case x > highestCode && x <= math.MaxFloat64:
		case math.IsInf(x, 0):
			return row, reader.complain(unquote(c.text(c.position(row))))
		case math.IsNaN(x) || slices.Contains(reader.codes, x):
			values[row] = math.NaN()
			missing++
		}
	}
	return missing, nil
}

func (c *typedColumn) spell(dst []int32, d *dictionary) {
	switch {
	case c.Codes != nil:
		numbers := c.spelling(d)
		for row, code := range c.Codes[:len(dst)] {
			number := numbers[code]
			if number == 0 {
				number = c.find(int(code), d)
				numbers[code] = number
			}
			dst[row] = number
		}
	case c.Values.IsText():
		for row := range dst {
			dst[row] = c.find(row, d)
		}
	case len(dst) > 0 && c.startsWithDigits() && c.hasDigitsFor(d):
		c.spellDigits(dst, d)
	default:
		c.spellNumbers(dst, d)
	}
}

// spelling returns that of the present dictionary of the file.
func (c *typedColumn) spelling(d *dictionary) []int32 {
	at := slices.IndexFunc(c.spelled, func(s spelling) bool { return s.dictionary == d })
	if at < 0 {
		at = len(c.spelled)
		c.spelled = append(c.spelled, spelling{dictionary: d})
	}
	s := &c.spelled[at]
	if s.values != c.Values {
		s.values = c.Values
		s.numbers = append(s.numbers[:0], make([]int32, c.Values.Len())...)
	}
	return s.numbers
}

// find returns the number of value i. It spells a number only the first time that it comes up.
func (c *typedColumn) find(i int, d *dictionary) int32 {
	if c.Values.IsText() {
		return d.number(c.text(i))
	}
	x := c.Values.Numbers[i]
	if place, has := placeOfNumber(x); has && c.hasDigitsFor(d) {
		if number := d.digits.get(place); number != 0 {
			return number
		}
		return d.number(c.text(i))
	}
	whole := int64(x)
	isCount := c.about.Spell == nil && float64(whole) == x && whole > 0 && whole < 1<<53
	if isCount && c.Codes != nil {
		var room [20]byte // which is quicker to write again than to remember, once for each group
		return d.number(strconv.AppendInt(room[:0], whole, 10))
	}
	known := c.knownIn(d)
	key := word{low: math.Float64bits(x)}
	number := known.get(key)
	if number == 0 {
		number = d.number(c.text(i))
		known.put(key, number)
	}
	return number
}

func (c *typedColumn) knownIn(d *dictionary) *wordTable {
	if c.known[d] == nil {
		if c.known == nil {
			c.known = map[*dictionary]*wordTable{}
		}
		c.known[d] = newWordTable()
	}
	return c.known[d]
}

func (c *typedColumn) spellNumbers(dst []int32, d *dictionary) {
	known := c.knownIn(d)
	var above int32
	for row, x := range c.Values.Numbers[:len(dst)] {
		key := word{low: math.Float64bits(x)}
		position, number := known.guess(key, above)
		if number == 0 {
			position, number = known.learn(key, above)
		}
		if number == 0 {
			number = c.find(row, d)
		}
		dst[row] = number
		above = position
	}
}

func (c *typedColumn) startsWithDigits() bool {
	_, has := placeOfNumber(c.Values.Numbers[0])
	return has
}

func (c *typedColumn) hasDigitsFor(d *dictionary) bool {
	return c.about.Spell == nil && d.digits.isDense()
}

// spellDigits is spellNumbers for a column whose numbers are likely to be whole and short.
func (c *typedColumn) spellDigits(dst []int32, d *dictionary) {
	for row, x := range c.Values.Numbers[:len(dst)] {
		var number int32
		if place, has := placeOfNumber(x); has {
			number = d.digits.get(place)
		}
		if number == 0 {
			number = c.find(row, d)
		}
		dst[row] = number
	}
}
