package read

import (
	"math"
	"strings"
)

// A classifier judges a column of codes. It looks at each distinct spelling once.
type classifier struct {
	column     int
	judge      func(field []byte) verdict
	dictionary *dictionary
	verdicts   []verdict // by number in the dictionary
}

// A verdict is what the codes of a row say. Those of its columns are joined by or.
type verdict uint8

const (
	notCommon verdict = 1 << iota
	noCodes           // the first column of the screen for common stocks is missing
	flagged           // one of CIZ's flags marks a delisting
	unpaid            // CIZ's flag says that the return may lack the delisting return
	onNYSE
)

// facts are the columns of a batch that the rules use, as numbers and verdicts.
type facts struct {
	classifiers []classifier
	verdicts    []verdict
	numbers     []int32

	delistingReturns, delistingCodes, exchanges, factors []float64
}

// reset makes the classifiers of a file.
func (f *facts) reset(l *layout) {
	f.classifiers = nil
	add := func(column int, judge func(field []byte) verdict) {
		if column >= 0 {
			c := classifier{column: column, judge: judge, dictionary: newDictionary(), verdicts: []verdict{0}}
			f.classifiers = append(f.classifiers, c)
		}
	}
	for i, required := range l.common {
		add(required.column, func(field []byte) verdict {
			var wordsOnly numberReader // a single letter is a code here, and not a missing one
			isBlank := i == 0 && wordsOnly.isMissing(unquote(field))
			return when(!required.admits(field), notCommon) | when(isBlank, noCodes)
		})
	}
	add(l.dailyFlag, func(field []byte) verdict { return when(isFlag(field), flagged) })
	add(l.monthlyFlag, func(field []byte) verdict {
		return when(isFlag(field), flagged) | when(string(unquote(field)) == "G", unpaid)
	})
	if nyse := l.sizes.nyse; nyse != nil {
		add(nyse.column, func(field []byte) verdict { return when(nyse.admits(field), onNYSE) })
	}
}

func when(is bool, v verdict) verdict {
	if is {
		return v
	}
	return 0
}

// classify sets the verdict of each sound row.
func (f *facts) classify(going *pass) {
	f.verdicts = resized(f.verdicts, going.sound)
	f.numbers = resized(f.numbers, going.sound)
	clear(f.verdicts)
	for i := range f.classifiers {
		c := &f.classifiers[i]
		going.spell(f.numbers, c.column, c.dictionary)
		for _, field := range c.dictionary.texts[len(c.verdicts):] {
			c.verdicts = append(c.verdicts, c.judge([]byte(field)))
		}
		own, all := c.verdicts, f.verdicts[:len(f.numbers)]
		for row, number := range f.numbers {
			all[row] |= own[number]
		}
	}
}

// optional returns the numbers of a column in the memory of room, or nil if the column is not used.
func (p *pass) optional(room []float64, column int, reader *numberReader) []float64 {
	if column < 0 {
		return nil
	}
	room = resized(room, p.sound)
	p.read(room, column, reader)
	return room
}

// at is NaN for a column that is not used.
func at(numbers []float64, row int) float64 {
	if numbers == nil {
		return math.NaN()
	}
	return numbers[row]
}

// applyRules goes over a batch whose returns have been read.
func (w *longParser) applyRules(going *pass, p *part) {
	if len(w.ruleColumns()) == 0 {
		return
	}
	w.facts.classify(going)
	if w.delistings != noDelistings || w.common != nil {
		w.applyDelistings(going, p)
	}
	if w.price >= 0 {
		prices := w.arenas[priceField].take(p.rows)
		going.read(prices, w.price, &w.plain)
		for row, price := range prices {
			prices[row] = math.Abs(price) // CRSP marks a bid-ask midpoint with a minus
		}
		p.values[priceField] = prices
	}
	if w.sizes.columns != nil {
		w.readSizes(going, p)
	}
}

func (r requirement) admits(field []byte) bool {
	field = wholeNumber(unquote(field))
	for _, value := range r.values {
		if strings.EqualFold(string(field), value) {
			return true
		}
	}
	return false
}
