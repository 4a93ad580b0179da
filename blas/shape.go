package blas

import (
	"fmt"

	"gonum.org/v1/gonum/mat"
)

// dims is Dims that takes nil for an empty matrix.
func dims(m mat.Matrix) (rows, cols int) {
	dense, isDense := m.(*mat.Dense)
	if m == nil || isDense && dense == nil {
		return 0, 0
	}
	return m.Dims()
}

// hasShape is false for an empty matrix, whatever the shape.
func hasShape(m mat.Matrix, rows, cols int) bool {
	r, c := dims(m)
	return r == rows && c == cols && r > 0 && c > 0
}

func shapeError(op string, operands ...mat.Matrix) error {
	shapes := ""
	for _, m := range operands {
		r, c := dims(m)
		shapes += fmt.Sprintf(" %dx%d", r, c)
	}
	return fmt.Errorf("%s: %w:%s", op, ErrShape, shapes)
}
