package read

import (
	"cmp"
	"fmt"
	"regexp"
	"slices"
	"strings"

	"github.com/apm/apm/panel/internal/source"
)

// findAssets returns the positions of the wanted names, in order. A name that no series has may be a
// pattern, or an exclusion if it starts with !. Exclusions alone start from all the series.
func findAssets(names, wanted []string) ([]int, error) {
	finder := newFinder(names)
	var kept []int
	excluded := make([]bool, len(names))
	for _, name := range wanted {
		pattern, excludes := name, false
		if finder.exact(name) < 0 {
			pattern, excludes = strings.CutPrefix(name, "!")
		}
		found := finder.all(pattern)
		if len(found) == 0 {
			return nil, fmt.Errorf("there is no asset %q among: %s", pattern, source.List(names))
		}
		if !excludes {
			kept = append(kept, found...)
			continue
		}
		for _, i := range found {
			excluded[i] = true
		}
	}
	if kept == nil {
		kept = finder.matching("*")
	}
	kept = slices.DeleteFunc(kept, func(i int) bool { return excluded[i] })
	if len(kept) == 0 {
		return nil, fmt.Errorf("the exclusions in %q leave no asset", strings.Join(wanted, ","))
	}
	slices.Sort(kept)
	return slices.Compact(kept), nil
}

// A finder looks up names. Letter case matters only where it must.
type finder struct {
	names []string
	index map[string]int // from 1
}

func newFinder(names []string) finder {
	f := finder{names: names, index: make(map[string]int, 2*len(names))}
	for i, name := range names {
		f.index[strings.ToLower(name)] = i + 1
	}
	for i, name := range names { // a name's own spelling wins
		f.index[name] = i + 1
	}
	return f
}

// wildcards turns a quoted * and ? into their regular expressions, and steps over quoted backslashes.
var wildcards = strings.NewReplacer(`\\`, `\\`, `\*`, ".*", `\?`, ".")

// exact returns -1 if there is no such name.
func (f finder) exact(name string) int {
	return cmp.Or(f.index[name], f.index[strings.ToLower(name)]) - 1
}

// all returns the series with just this name, or else those that match it as a pattern.
func (f finder) all(pattern string) []int {
	if i := f.exact(pattern); i >= 0 {
		return []int{i}
	}
	return f.matching(pattern)
}

// matching knows only * and ?, since names such as BRK/B and S[1] hold what other patterns reserve.
func (f finder) matching(pattern string) (found []int) {
	literal := regexp.QuoteMeta(strings.ToValidUTF8(pattern, "?"))
	expression, err := regexp.Compile("(?is)^" + wildcards.Replace(literal) + "$")
	if err != nil { // it is too long to be a name
		return nil
	}
	for i, name := range f.names {
		if expression.MatchString(name) {
			found = append(found, i)
		}
	}
	return found
}
