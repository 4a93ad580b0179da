package read

import (
	"slices"
	"strconv"
	"strings"
)

// monthNames are in English, German, French, Spanish, Italian, Portuguese and Dutch, with short forms
// that do not start a name.
var monthNames = [12][]string{
	{"january", "januar", "jänner", "janvier", "enero", "gennaio", "janeiro", "januari"},
	{"february", "februar", "février", "fevrier", "febrero", "febbraio", "fevereiro", "februari"},
	{"march", "märz", "mrz", "mars", "marzo", "março", "maart", "mrt"},
	{"april", "avril", "abril", "aprile"},
	{"may", "mai", "mayo", "maggio", "maio", "mei"},
	{"june", "juni", "juin", "junio", "giugno", "junho"},
	{"july", "juli", "juillet", "julio", "luglio", "julho"},
	{"august", "août", "aout", "agosto", "augustus"},
	{"september", "septembre", "septiembre", "settembre", "setembro"},
	{"october", "oktober", "octobre", "octubre", "ottobre", "outubro"},
	{"november", "novembre", "noviembre", "novembro"},
	{"december", "dezember", "décembre", "diciembre", "dicembre", "dezembro"},
}

// monthNumber returns "" unless a word, in lower case, is one month's name or the start of it.
func monthNumber(word string) (number string) {
	if len(word) < len("jan") {
		return ""
	}
	for month, names := range monthNames {
		if !slices.ContainsFunc(names, func(name string) bool { return strings.HasPrefix(name, word) }) {
			continue
		}
		if number != "" { // as for "jui"
			return ""
		}
		number = strconv.Itoa(month + 1)
	}
	return number
}

// eastAsianMarks turn the words for year, month and day in Chinese, Japanese and Korean into punctuation.
var eastAsianMarks = strings.NewReplacer("年", "-", "月", "-", "日", "", "년", "-", "월", "-", "일", "")
