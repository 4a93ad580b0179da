// Package list has the operations on slices that the standard library lacks.
package list

import (
	"fmt"
	"slices"

	"gonum.org/v1/gonum/mat"
)

// Map returns each item, converted. It is never nil, which JSON would write as null.
func Map[A, B any](items []A, convert func(A) B) []B {
	converted := make([]B, len(items))
	for i, item := range items {
		converted[i] = convert(item)
	}
	return converted
}

// Copy is [slices.Clone] that is never nil.
func Copy[T any](items []T) []T { return append([]T{}, items...) }

// Keep returns the items that pass a test.
func Keep[T any](items []T, passes func(T) bool) []T {
	var kept []T
	for _, item := range items {
		if passes(item) {
			kept = append(kept, item)
		}
	}
	return kept
}

// AddNew appends the items that are not there yet.
func AddNew[T comparable](dst []T, items ...T) []T {
	for _, item := range items {
		if !slices.Contains(dst, item) {
			dst = append(dst, item)
		}
	}
	return dst
}

// Runs groups neighbours that are alike.
func Runs[T any](items []T, alike func(a, b T) bool) [][]T {
	var groups [][]T
	start := 0
	for end := 1; end <= len(items); end++ {
		if end == len(items) || !alike(items[end], items[end-1]) {
			groups = append(groups, items[start:end:end])
			start = end
		}
	}
	return groups
}

// Spread returns the positions of at most so many of n items, at even steps from the first to the last.
func Spread(n, most int) []int {
	positions := make([]int, min(n, most))
	for i := range positions {
		positions[i] = i * (n - 1) / max(len(positions)-1, 1)
	}
	return positions
}

// Prefixed writes each item after a prefix.
func Prefixed[T any](prefix string, items []T) []string {
	return Map(items, func(item T) string { return fmt.Sprint(prefix, item) })
}

// Rows returns a copy of each row of a matrix.
func Rows(m mat.Matrix) [][]float64 {
	n, _ := m.Dims()
	rows := make([][]float64, n)
	for i := range rows {
		rows[i] = mat.Row(nil, i, m)
	}
	return rows
}

// Extend appends zero values to s until it has at least n.
func Extend[T any](s []T, n int) []T {
	return append(s, make([]T, max(n-len(s), 0))...)
}

// Without returns the items that are not among some others, or nil.
func Without[T comparable](items, others []T) (left []T) {
	for _, item := range items {
		if !slices.Contains(others, item) {
			left = append(left, item)
		}
	}
	return left
}

// Split returns the items that two lists share, and those of each alone. Any of them may be nil.
func Split[T comparable](a, b []T) (shared, onlyA, onlyB []T) {
	onlyA = Without(a, b)
	return Without(a, onlyA), onlyA, Without(b, a)
}
