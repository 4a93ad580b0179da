// Package enum names the values of option types that count from zero.
package enum

import (
	"fmt"
	"slices"
	"strings"
)

// Name returns a value's name, or its number if it has none.
func Name[T ~int](names []string, value T) string {
	if value < 0 || int(value) >= len(names) {
		return fmt.Sprint(int(value))
	}
	return names[value]
}

// Parse is the inverse of Name, in any letter case. Its error lists the names.
func Parse[T ~int](what string, names []string, name string) (T, error) {
	i := slices.Index(names, strings.ToLower(name))
	if i < 0 {
		return 0, fmt.Errorf("unknown %s %q: choose one of %s", what, name, strings.Join(names, ", "))
	}
	return T(i), nil
}
