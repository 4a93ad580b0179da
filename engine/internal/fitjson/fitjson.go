// Package fitjson is encoding/json for fits, which hold what it refuses or leaves empty.
// The keys stay the fields' names.
//
// NaN is null, an infinity is "+Inf" or "-Inf", a matrix is a list of rows, an error is its message,
// and a panel is its periods and series.
package fitjson

import (
	"encoding"
	"encoding/json"
	"reflect"

	"gonum.org/v1/gonum/mat"

	"github.com/apm/apm/panel"
)

// Marshal returns the JSON of a fit. Its type must have no MarshalJSON, or that would be called again.
func Marshal(fit any) ([]byte, error) {
	value := reflect.ValueOf(fit)
	twin := reflect.New(twinOf(value.Type())).Elem()
	convert(twin, value)
	return json.Marshal(twin.Interface())
}

// Unmarshal is the inverse of Marshal, for a pointer to a fit.
func Unmarshal(text []byte, fit any) error {
	value := reflect.ValueOf(fit).Elem()
	twin := reflect.New(twinOf(value.Type()))
	convert(twin.Elem(), value) // so that what the text lacks stays as it is
	if err := json.Unmarshal(text, twin.Interface()); err != nil {
		return err
	}
	convert(value, twin.Elem())
	return nil
}

// standIns are the types that take the place of others. Each is a struct of one field, which holds the other.
var standIns = map[reflect.Type]reflect.Type{
	reflect.TypeFor[float64]():       reflect.TypeFor[number](),
	reflect.TypeFor[*mat.Dense]():    reflect.TypeFor[dense](),
	reflect.TypeFor[*mat.SymDense](): reflect.TypeFor[symmetric](),
	reflect.TypeFor[*panel.Panel]():  reflect.TypeFor[series](),
	reflect.TypeFor[error]():         reflect.TypeFor[failure](),
}

// twinOf returns a type of the same shape, with the stand-ins and without unexported fields.
func twinOf(kind reflect.Type) reflect.Type {
	if standIn, has := standIns[kind]; has {
		return standIn
	}
	if marshalsItself(kind) {
		return kind
	}
	switch kind.Kind() {
	case reflect.Pointer:
		return reflect.PointerTo(twinOf(kind.Elem()))
	case reflect.Slice:
		return reflect.SliceOf(twinOf(kind.Elem()))
	case reflect.Map:
		return reflect.MapOf(kind.Key(), twinOf(kind.Elem()))
	case reflect.Struct:
		var fields []reflect.StructField
		for field := range kind.Fields() {
			if field.IsExported() {
				twin := reflect.StructField{Name: field.Name, Type: twinOf(field.Type), Tag: field.Tag}
				fields = append(fields, twin)
			}
		}
		return reflect.StructOf(fields)
	}
	return kind
}

func marshalsItself(kind reflect.Type) bool {
	return kind.Implements(reflect.TypeFor[json.Marshaler]()) ||
		kind.Implements(reflect.TypeFor[encoding.TextMarshaler]())
}

// convert copies a value to its twin, or back.
func convert(dst, src reflect.Value) {
	switch {
	case dst.Type() == src.Type():
		dst.Set(src)
	case standIns[src.Type()] == dst.Type():
		dst.Field(0).Set(src)
	case standIns[dst.Type()] == src.Type():
		dst.Set(src.Field(0))
	case src.Kind() == reflect.Struct:
		for field, value := range src.Fields() {
			if field.IsExported() {
				convert(dst.FieldByName(field.Name), value)
			}
		}
	case src.IsNil():
		dst.SetZero()
	case src.Kind() == reflect.Pointer:
		dst.Set(reflect.New(dst.Type().Elem()))
		convert(dst.Elem(), src.Elem())
	case src.Kind() == reflect.Slice:
		dst.Set(reflect.MakeSlice(dst.Type(), src.Len(), src.Len()))
		for i := range src.Len() {
			convert(dst.Index(i), src.Index(i))
		}
	case src.Kind() == reflect.Map:
		dst.Set(reflect.MakeMap(dst.Type()))
		for key, value := range src.Seq2() {
			element := reflect.New(dst.Type().Elem()).Elem()
			convert(element, value)
			dst.SetMapIndex(key, element)
		}
	}
}
