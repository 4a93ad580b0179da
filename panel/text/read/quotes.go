package read

import (
	"cmp"
	"fmt"
	"regexp"
	"slices"
	"strings"
	"sync"

	"github.com/apm/apm/internal/list"
	"github.com/apm/apm/panel/internal/source"
)

// A wide table of quotes has a column for each ticker and field, such as the close and the volume. One field is read.

var (
	// quotedPrices are the fields for a price, the best first. They add the data terminals' codes.
	quotedPrices = slices.Concat(adjustedPrices, []string{"tot_return_index_gross_dvds", "ri"}, readPrices,
		[]string{"last price", "last", "p"})
	// otherQuotes show that a row is one of fields.
	otherQuotes = []string{
		"open", "high", "low", "volume", "vol", "dividends", "stock splits", "bid", "ask", "mv", "vo",
		"px_open", "px_high", "px_low", "px_volume", "px_bid", "px_ask", "cur_mkt_cap",
	}
	allQuotes = slices.Concat(quotedPrices, otherQuotes, totalColumns, excessColumns)
)

func isQuote(name string) bool { return indexFold(allQuotes, name) >= 0 }

// wantedFields returns those that may be read, the best first.
func (j *job) wantedFields() []string {
	switch {
	case j.characteristics:
		return j.wanted
	case j.Prices:
		return orNamed(j.Value, quotedPrices)
	}
	return j.valueNames()
}

// A level is one row's text for each column of values.
type level struct {
	index int // of the line
	label string
	texts []string
}

// levels fills the blanks of each row from the left, since a spreadsheet writes a name once over its columns.
func (b block) levels(dates []int) []level {
	return list.Map(b.rows, func(row textRow) level {
		texts := make([]string, len(b.data[0].cells))
		var left string
		for column := range texts {
			if len(dates) > 1 || column != b.date {
				left = cmp.Or(row.cell(column), left)
				texts[column] = left
			}
		}
		return level{index: row.index, label: row.cell(b.date), texts: texts}
	})
}

func (l level) at(columns []int) []string {
	return list.Map(columns, func(column int) string { return l.texts[column] })
}

// find returns those of some columns that have a text.
func (l level) find(text string, columns []int) []int {
	return list.Keep(columns, func(column int) bool { return strings.EqualFold(l.texts[column], text) })
}

// readLevels returns the header of a block in which two rows name the columns, and those rows. It may return nil.
func (j *job) readLevels(b block) (h *header, used []int, err error) {
	dates := j.dateColumnsOf(b)
	var columns []int
	for column := range b.data[0].cells {
		isFilled := func(row textRow) bool { return row.cell(column) != "" }
		isUsed := slices.ContainsFunc(b.rows, isFilled) || slices.ContainsFunc(b.data, isFilled)
		if isUsed && !slices.Contains(dates, column) {
			columns = append(columns, column)
		}
	}
	levels := b.levels(dates)
	for _, wanted := range j.wantedFields() {
		for _, fields := range levels {
			chosen := fields.find(wanted, columns)
			tickers, found := chooseTickers(levels, fields, chosen)
			// One column of a field is one ticker's only if all are. Otherwise this is a long table with labels.
			if found && (len(chosen) > 1 || countDistinct(tickers.at(columns)) == 1) {
				j.noteField(fields.at(columns), fields.texts[chosen[0]])
				return j.quotesHeader(tickers.texts, chosen, dates), []int{fields.index, tickers.index}, nil
			}
		}
	}
	for _, fields := range levels {
		texts := fields.at(columns)
		if slices.ContainsFunc(texts, isQuote) && !areDistinct(texts) && countDistinct(texts) > 1 && j.returns {
			return nil, nil, j.lacksField(texts)
		}
	}
	if len(dates) > 1 {
		if tickers, found := chooseTickers(levels, level{index: -1}, columns); found {
			return j.quotesHeader(tickers.texts, columns, dates), []int{tickers.index}, nil
		}
	} else if _, found := j.chooseNames(b); found {
		return nil, nil, nil
	}
	return j.joinLevels(levels, columns, dates)
}

// chooseTickers returns the level that tells some columns apart.
func chooseTickers(levels []level, fields level, columns []int) (tickers level, found bool) {
	for _, l := range levels {
		names := l.at(columns)
		isSetting := len(names) == 1 && l.label != "" && !namingLabels.MatchString(l.label)
		tellsApart := len(names) > 0 && !slices.Contains(names, "") && areDistinct(names)
		if l.index == fields.index || !tellsApart || isSetting {
			continue
		}
		if !found || namingLabels.MatchString(l.label) && !namingLabels.MatchString(tickers.label) && len(names) > 1 {
			tickers, found = l, true
		}
	}
	return tickers, found
}

// joinLevels names each column by the first two levels that tell all apart, such as a size and a value group.
func (j *job) joinLevels(levels []level, columns, dates []int) (h *header, used []int, err error) {
	for i, upper := range levels {
		for _, lower := range levels[i+1:] {
			joined := level{texts: make([]string, len(upper.texts))}
			for _, column := range columns {
				joined.texts[column] = upper.texts[column] + idJoint + lower.texts[column]
			}
			isWhole := !slices.Contains(upper.at(columns), "") && !slices.Contains(lower.at(columns), "")
			if !isWhole || !areDistinct(joined.at(columns)) {
				continue
			}
			if j.Value != "" {
				return nil, nil, j.lacksField(slices.Concat(upper.at(columns), lower.at(columns)))
			}
			j.warn("each series is named by lines %d and %d together; if one of those has fields, such as a price "+
				"and a volume, name the one to read as the value", upper.index+1, lower.index+1)
			return j.quotesHeader(joined.texts, columns, dates), []int{upper.index, lower.index}, nil
		}
	}
	return nil, nil, nil
}

// quotesHeader returns that of a wide table in which only some columns are read.
func (j *job) quotesHeader(names []string, chosen, dates []int) *header {
	h := &header{names: make([]string, len(names)), series: chosen}
	for column := range h.names {
		h.names[column] = fmt.Sprint("column ", column+1)
	}
	for _, column := range chosen {
		h.names[column] = names[column]
	}
	h.dates = dates
	h.names[dates[0]] = cmp.Or(j.Date, "date")
	return h
}

// dateColumnsOf returns those of a block. There are several where each series has its own, under one label.
func (j *job) dateColumnsOf(b block) (dates []int) {
	last := b.rows[len(b.rows)-1]
	for column, cell := range b.data[0].cells {
		isAlike := last.cell(b.date) != "" && strings.EqualFold(last.cell(column), last.cell(b.date))
		if column == b.date || j.looksLikeDate(cell) && (isAlike || !isBareNumber(cell)) {
			dates = append(dates, column)
		}
	}
	if len(dates) == 0 || dates[0] != b.date {
		return []int{b.date}
	}
	return dates
}

func distinctInOrder(texts []string) (distinct []string) {
	seen := map[string]bool{}
	for _, text := range texts {
		if !seen[text] {
			distinct = append(distinct, text)
		}
		seen[text] = true
	}
	return distinct
}

func (j *job) noteField(fields []string, chosen string) {
	others := list.Keep(distinctInOrder(fields), func(field string) bool { return field != chosen })
	if len(others) == 0 {
		j.note("each series has the field %s", chosen)
	} else {
		j.note("the field %s is read, not: %s", chosen, source.List(others))
	}
}

// lacksField is the error for a table that has none of the wanted fields.
func (j *job) lacksField(fields []string) error {
	fields = distinctInOrder(fields)
	isPrice := func(field string) bool { return indexFold(quotedPrices, field) >= 0 }
	if j.Value == "" && !j.Prices && slices.ContainsFunc(fields, isPrice) {
		return fmt.Errorf("%w: its fields are %s", ErrPrices, source.List(fields))
	}
	return fmt.Errorf("%w: there is no field %q among: %s", ErrColumns, j.wantedFields()[0], source.List(fields))
}

// quotePatterns split a name such as AAPL.Close, AAPL(RI) or Close_AAPL. The shortest ticker leaves "Adj Close" whole.
var quotePatterns = sync.OnceValue(func() []*regexp.Regexp {
	fields := strings.Join(list.Map(allQuotes, regexp.QuoteMeta), "|")
	return []*regexp.Regexp{
		regexp.MustCompile(`(?i)^(?P<ticker>.+?)[._ (]+(?P<field>` + fields + `)\)?$`),
		regexp.MustCompile(`(?i)^(?P<field>` + fields + `)[._ ]+(?P<ticker>.+)$`),
	}
})

// splitQuotes narrows a header of one row to one field, if each name has a ticker and a field, and the fields differ.
func (j *job) splitQuotes(h *header, date int) error {
	for _, pattern := range quotePatterns() {
		tickers := make([]string, len(h.names))
		fields := level{texts: make([]string, len(h.names))}
		var columns []int
		for column, name := range h.names[:h.width()] {
			if column == date {
				continue
			}
			parts := pattern.FindStringSubmatch(name)
			if parts == nil {
				columns = nil
				break
			}
			tickers[column] = parts[pattern.SubexpIndex("ticker")]
			fields.texts[column] = parts[pattern.SubexpIndex("field")]
			columns = append(columns, column)
		}
		if countDistinct(fields.at(columns)) < 2 {
			continue
		}
		for _, wanted := range j.wantedFields() {
			chosen := fields.find(wanted, columns)
			if len(chosen) > 0 {
				j.noteField(fields.at(columns), fields.texts[chosen[0]])
				narrowed := j.quotesHeader(tickers, chosen, []int{date})
				h.names = narrowed.names
				h.series, h.dates = narrowed.series, narrowed.dates
				return nil
			}
		}
		return j.lacksField(fields.at(columns))
	}
	return nil
}
