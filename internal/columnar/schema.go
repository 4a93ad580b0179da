package columnar

import (
	"fmt"
	"reflect"

	"github.com/parquet-go/parquet-go"
)

// A Kind is the type of a column.
type Kind int

// The kinds. Only a Number may be missing.
const (
	Text    Kind = iota // STRING
	Integer             // INT64
	Date                // DATE
	Number              // DOUBLE
)

// A Column is one of a table's.
type Column struct {
	Name string
	Kind Kind
}

// maxColumns is what the library can number.
const maxColumns = 1<<15 - 1

// node gives a dictionary to the kinds whose values repeat.
func (k Kind) node() parquet.Node {
	switch k {
	case Text:
		return parquet.Encoded(parquet.String(), &parquet.RLEDictionary)
	case Integer:
		return parquet.Encoded(parquet.Int(64), &parquet.RLEDictionary)
	case Date:
		return parquet.Encoded(parquet.Date(), &parquet.RLEDictionary)
	default:
		return parquet.Optional(parquet.Leaf(parquet.DoubleType))
	}
}

// ordered is a group whose fields keep their order. The library's own sorts them by name.
type ordered struct {
	parquet.Group
	fields []parquet.Field
}

func (o ordered) Fields() []parquet.Field { return o.fields }

// GoType keeps the library from making a struct of the names, which need not be Go's.
func (ordered) GoType() reflect.Type { return reflect.TypeFor[map[string]any]() }

func newSchema(columns []Column) (*parquet.Schema, error) {
	if len(columns) == 0 || len(columns) > maxColumns {
		return nil, fmt.Errorf("a Parquet file can be written with 1 to %d columns, and this table has %d",
			maxColumns, len(columns))
	}
	root := ordered{Group: parquet.Group{}}
	for _, c := range columns {
		name := c.Name
		for n := 2; root.Group[name] != nil; n++ {
			name = fmt.Sprint(c.Name, "_", n)
		}
		node := c.Kind.node()
		root.Group[name] = node
		root.fields = append(root.fields, parquet.Group{name: node}.Fields()...)
	}
	return parquet.NewSchema("schema", root), nil
}
