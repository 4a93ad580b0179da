package read

import (
	"bytes"
	"fmt"
	"regexp"
	"slices"
	"strings"

	"github.com/apm/apm/panel/internal/source"
)

// maxFooter is the most lines that may follow the data.
const maxFooter = 50

// footerStart returns where the lines at the end of some whole records stop being data, or their length.
func (s *splitter) footerStart(text []byte, quoted bool) int {
	start := len(text)
	lines := 0
	for end := len(text); end > 0 && s.isFooter != nil; {
		from := bytes.LastIndexByte(text[:end-1], '\n') + 1
		line := text[from:end]
		end = from
		if isBlank(line, s.delimiter) || commentMark(line) != "" {
			continue
		}
		if !s.isFooter(string(line)) {
			break
		}
		lines++
		if lines > maxFooter {
			return len(text)
		}
		if !quoted || bytes.Count(text[:from], []byte{'"'})%2 == 0 { // or else it is the end of a quoted field
			start = from
		}
	}
	return start
}

// totalWords begin the label of a row that sums up the others.
var totalWords = regexp.MustCompile(`(?i)^(grand |sub)?(totale?s?|sum|summe|somme|mean|average|avg|median|count|` +
	`gesamt|mittelwert|moyenne|promedio|合计|总计|合計)(\PL|$)`)

// isFooter reports whether a line is prose, or a row of totals. A row whose date is merely wrong or blank is neither,
// and nor is one that is cut short, since those must be refused.
func (j *job) isFooter(l *layout, h *header, line string) bool {
	if l.date[0] == 0 { // a wide row is not worth splitting
		if date, _, _ := strings.Cut(line, string(h.delimiter)); j.isDate(date) {
			return false
		}
	}
	cells := cellsOf(line, h.delimiter)
	cell := func(column int) string {
		if column < len(cells) {
			return cells[column]
		}
		return ""
	}
	isSentence := func(text string) bool { return len(words(text)) > 2 && strings.ContainsFunc(text, isWordRune) }
	date := cell(l.date[0])
	mayBeKey := func(text string) bool { return beginsWithDigit(text) && !isSentence(text) || j.looksLikeDate(text) }
	if len(cells) < h.width() && strings.ContainsAny(cell(0), ":©") && !mayBeKey(cell(0)) {
		return true
	}
	if mayBeKey(date) || mayBeKey(cell(0)) && !l.long {
		return false
	}
	labels := slices.Concat([]int{0}, l.date, l.idColumns())
	if slices.ContainsFunc(labels, func(column int) bool { return totalWords.MatchString(cell(column)) }) {
		return true
	}
	hasNumbers := slices.ContainsFunc(slices.Concat(l.series, l.values), func(c int) bool { return isNumber(cell(c)) })
	switch {
	case !hasNumbers:
		isCut := l.long && len(cells) < h.width() && !strings.ContainsAny(strings.TrimSpace(line), " :©")
		hasStock := l.long && mayBeKey(cell(l.id))
		return !isCut && !hasStock
	case date == "":
		return l.long && cell(l.id) == ""
	}
	// In a long table a stock's name beside it shows that the word is a bad date.
	isMonth := monthNumber(strings.ToLower(date)) != ""
	isLabel := !j.isMissing(date) && !strings.ContainsAny(date, "0123456789") && !isMonth
	return isLabel && (!l.long || cell(l.id) == "")
}

// noteFooter says what a file had after its data.
func (j *job) noteFooter(footer string, delimiter byte) {
	var lines []string
	for line := range strings.Lines(footer) {
		if !isBlank([]byte(line), delimiter) {
			lines = append(lines, excerpt(line, delimiter))
		}
	}
	if lines != nil {
		j.note("lines after the data are skipped: %s", source.List(lines))
	}
}

// excerpt quotes the start of a line.
func excerpt(line string, delimiter byte) string {
	line = strings.Trim(line, " \r\n"+string(delimiter))
	return fmt.Sprintf("%.30q", strings.NewReplacer("\t", " ", `"`, "").Replace(strings.ToValidUTF8(line, "?")))
}
