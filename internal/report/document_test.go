package report

import (
	"errors"
	"reflect"
	"slices"
	"strings"
	"testing"
)

// encoding/json silently drops a key that two embedded structs share.
func TestNoKeyOfAFitIsShared(t *testing.T) {
	seen := map[string]bool{}
	var visit func(reflect.Type)
	visit = func(kind reflect.Type) {
		for field := range kind.Fields() {
			key, _, _ := strings.Cut(field.Tag.Get("json"), ",")
			if field.Anonymous {
				visit(field.Type.Elem())
			} else if seen[key] {
				t.Errorf("two fields have the key %q", key)
			}
			seen[key] = true
		}
	}
	visit(reflect.TypeFor[Fit]())
}

func TestJSONInWavesIsTheWhole(t *testing.T) {
	d := &Document{Command: "\n  \"fits\": [", Fits: slices.Repeat([]Fit{{Model: []string{"<a>"}}}, 300)}
	var waves, whole strings.Builder
	if err := errors.Join(d.WriteJSON(&waves), JSON(&whole, d)); err != nil || waves.String() != whole.String() {
		t.Errorf("got %v, and %.400s", err, waves.String())
	}
}
