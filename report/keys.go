package report

import (
	"cmp"
	"fmt"
	"reflect"
	"slices"
	"strings"
)

// checkKeys refuses details that would hide a key, or be hidden.
func (d *Document) checkKeys() error {
	for i, fit := range d.Fits {
		if i > 0 && reflect.TypeOf(fit.Details) == reflect.TypeOf(d.Fits[i-1].Details) {
			continue
		}
		if err := checkKeys[plainFit](fit.Details); err != nil {
			return err
		}
	}
	return checkKeys[plainDocument](d.Details)
}

// checkKeys is that for the details of an Owner. encoding/json silently drops a key that two embedded structs share.
func checkKeys[Owner any](details any) error {
	if _, stored := details.(unknownKeys); stored || details == nil {
		return nil
	}
	kind := reflect.TypeOf(details)
	if kind.Kind() != reflect.Pointer || kind.Elem().Kind() != reflect.Struct {
		return fmt.Errorf("details must point to a struct, and these are a %v", kind)
	}
	keys := append(keysOf(reflect.TypeFor[Owner]()), keysOf(kind.Elem())...)
	for i, key := range keys {
		if slices.Contains(keys[:i], key) {
			return fmt.Errorf("with the details %v, the JSON would have the key %q twice", kind, key)
		}
	}
	return nil
}

// keysOf returns the keys of a struct in JSON, with those of the structs that it embeds.
func keysOf(kind reflect.Type) (keys []string) {
	for field := range kind.Fields() {
		key, _, _ := strings.Cut(field.Tag.Get("json"), ",")
		inner := field.Type
		if inner.Kind() == reflect.Pointer {
			inner = inner.Elem()
		}
		switch {
		case field.Anonymous && key == "" && inner.Kind() == reflect.Struct:
			keys = append(keys, keysOf(inner)...)
		case field.IsExported() && key != "-":
			keys = append(keys, cmp.Or(key, field.Name))
		}
	}
	return keys
}
