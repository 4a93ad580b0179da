package read

import (
	"fmt"
	"regexp"
	"strconv"
	"strings"

	"github.com/apm/apm/panel/internal/source"
)

// pick uses up Options.Table to choose among names: by a whole name, a number, or a part of one name.
// Without the option it returns the default.
func (j *job) pick(what string, names []string, byDefault int) (int, error) {
	asked := j.Table
	j.Table = ""
	if asked == "" && byDefault == source.NoDefault {
		return 0, fmt.Errorf("%w: it holds %d %s: %s", ErrTable, len(names), what, numberedList(names))
	}
	if asked == "" {
		return byDefault, nil
	}
	for i, name := range names {
		if strings.EqualFold(name, asked) {
			return i, nil
		}
	}
	if n, err := strconv.Atoi(asked); err == nil && n >= 1 && n <= len(names) {
		return n - 1, nil
	}
	literal := regexp.QuoteMeta(strings.ToValidUTF8(asked, "?"))
	part := regexp.MustCompile("(?i)" + literal)
	var found []int
	for i, name := range names {
		if part.MatchString(name) {
			found = append(found, i)
		}
	}
	if len(found) != 1 {
		return 0, fmt.Errorf("%w: %q matches %d of its %s: %s", ErrTable, asked, len(found), what, numberedList(names))
	}
	return found[0], nil
}

// numberedList joins names for a message, each with the number that picks it.
func numberedList(names []string) string {
	numbered := make([]string, len(names))
	for i, name := range names {
		numbered[i] = fmt.Sprintf("%d %q", i+1, name)
	}
	return fmt.Sprintf("%.2000s", strings.Join(numbered, ", "))
}
