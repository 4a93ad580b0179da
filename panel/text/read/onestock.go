package read

import (
	"fmt"
	"path/filepath"
	"regexp"
	"slices"
	"strings"

	"github.com/apm/apm/internal/list"
	"github.com/apm/apm/panel/internal/source"
)

// findOneStock gives a table the name of its file as its stock, if its columns are fields and not series.
func (j *job) findOneStock(sh *sheet, s sample) error {
	if err := j.splitQuotesOf(s); err != nil || s.series != nil {
		return err
	}
	others := s.others()
	quotes := list.Keep(others, func(column int) bool { return indexFold(otherQuotes, s.names[column]) >= 0 })
	value := s.column(j.valueNames())
	isOfMany := len(j.paths) > 1
	// LOW and PRC are tickers too.
	areFields := j.Value != "" || len(quotes) > 1 || len(others) <= 2+len(quotes) || !j.Prices
	mayBeID := func(column int) bool { return !isQuote(s.names[column]) && s.mayName(column) }
	switch {
	case !isOfMany && (len(j.Assets) > 0 || len(quotes) == 0 && slices.ContainsFunc(others, mayBeID)):
	case value >= 0 && areFields && (isOfMany || len(others) > 1):
		sh.partitions = append(sh.partitions, partition{name: "id", value: j.stockOf(sh.name)})
		sh.isOneStock = true
		if isOfMany {
			j.note("each file is one stock, and names it")
		} else {
			j.note("it is one stock, which is named after the file")
		}
	case !j.Prices && s.has(readPrices...) && (len(quotes) > 1 || isOfMany && len(others) <= 2+len(quotes)):
		return fmt.Errorf("%w, among: %s", ErrPrices, source.List(s.names))
	}
	return nil
}

func (j *job) splitQuotesOf(s sample) error {
	// A name or a pattern that fits the whole names shows that the user has seen them.
	_, err := findAssets(list.Map(s.others(), func(column int) string { return s.names[column] }), j.Assets)
	if len(s.dates) > 1 || len(j.Assets) > 0 && err == nil {
		return nil
	}
	return j.splitQuotes(s.header, s.dates[0])
}

// extensions are those of the files that are read. BRK.B keeps its ending.
var extensions = regexp.MustCompile(`(?i)(\.(csv|tsv|txt|dat|xlsx|parquet|dta|sas7bdat|rds|rdata|gz|zst|bz2|xz|zip))+$`)

// stockOf returns the name of the stock in one of the table's files: the last name in its path that
// is not the same for all, as in AAPL.csv or AAPL/prices.csv.
func (j *job) stockOf(path string) string {
	names := func(path string) []string {
		names := strings.Split(filepath.ToSlash(extensions.ReplaceAllString(path, "")), "/")
		slices.Reverse(names)
		return names
	}
	j.sharedNames.Do(func() {
		first := names(j.paths[0])
		j.sharedDepth = len(first) - 1
		if len(j.paths) == 1 {
			j.sharedDepth = 0
		}
		for _, other := range j.paths[1:] {
			own := names(other)
			depth := 0
			for depth < min(j.sharedDepth, len(own)-1) && own[depth] == first[depth] {
				depth++
			}
			j.sharedDepth = depth
		}
	})
	return names(path)[j.sharedDepth]
}
