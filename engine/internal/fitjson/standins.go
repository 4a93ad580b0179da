package fitjson

import (
	"bytes"
	"encoding/json"
	"errors"
	"math"
	"slices"
	"strconv"

	"gonum.org/v1/gonum/mat"

	"github.com/apm/apm/panel"
)

var null = []byte("null")

// isAbsent also takes the {} that encoding/json alone writes for a matrix, a panel or an error.
func isAbsent(text []byte) bool {
	if bytes.Equal(text, null) {
		return true
	}
	withoutSpaces := bytes.Join(bytes.Fields(text), nil)
	return string(withoutSpaces) == "{}"
}

type number struct{ Value float64 }

func (n number) MarshalJSON() ([]byte, error) {
	switch {
	case math.IsNaN(n.Value):
		return null, nil
	case math.IsInf(n.Value, 0):
		return json.Marshal(strconv.FormatFloat(n.Value, 'g', -1, 64))
	}
	return json.Marshal(n.Value)
}

func (n *number) UnmarshalJSON(text []byte) error {
	switch string(text) {
	case "null":
		n.Value = math.NaN()
	case `"+Inf"`:
		n.Value = math.Inf(1)
	case `"-Inf"`:
		n.Value = math.Inf(-1)
	default:
		return json.Unmarshal(text, &n.Value)
	}
	return nil
}

func writeRows(m mat.Matrix) ([]byte, error) {
	n, _ := m.Dims()
	rows := make([][]float64, n)
	for i := range rows {
		rows[i] = mat.Row(nil, i, m)
	}
	return Marshal(rows)
}

// readRows returns nil for a matrix that is absent or empty.
func readRows(text []byte) (*mat.Dense, error) {
	if isAbsent(text) {
		return nil, nil
	}
	var rows [][]float64
	if err := Unmarshal(text, &rows); err != nil {
		return nil, err
	}
	if len(rows) == 0 {
		return nil, nil
	}
	for _, row := range rows {
		if len(row) == 0 || len(row) != len(rows[0]) {
			return nil, errors.New("the rows of a matrix are empty, or differ in length")
		}
	}
	return mat.NewDense(len(rows), len(rows[0]), slices.Concat(rows...)), nil
}

type dense struct{ Value *mat.Dense }

func (d dense) MarshalJSON() ([]byte, error) {
	if d.Value == nil {
		return null, nil
	}
	return writeRows(d.Value)
}

func (d *dense) UnmarshalJSON(text []byte) (err error) {
	d.Value, err = readRows(text)
	return err
}

type symmetric struct{ Value *mat.SymDense }

func (s symmetric) MarshalJSON() ([]byte, error) {
	if s.Value == nil {
		return null, nil
	}
	return writeRows(s.Value)
}

func (s *symmetric) UnmarshalJSON(text []byte) error {
	s.Value = nil
	m, err := readRows(text)
	if err != nil || m == nil {
		return err
	}
	rows, cols := m.Dims()
	if rows != cols {
		return errors.New("a covariance is not square")
	}
	s.Value = mat.NewSymDense(rows, m.RawMatrix().Data)
	return nil
}

type series struct{ Value *panel.Panel }

type panelParts struct {
	Periods []panel.Period
	Series  []panel.Series
}

func (s series) MarshalJSON() ([]byte, error) {
	if s.Value == nil {
		return null, nil
	}
	parts := panelParts{Periods: s.Value.Periods()}
	for i := range s.Value.Len() {
		parts.Series = append(parts.Series, s.Value.Series(i))
	}
	return Marshal(parts)
}

func (s *series) UnmarshalJSON(text []byte) (err error) {
	s.Value = nil
	if isAbsent(text) {
		return nil
	}
	var parts panelParts
	if err := Unmarshal(text, &parts); err != nil {
		return err
	}
	s.Value, err = panel.New(parts.Periods, parts.Series)
	return err
}

type failure struct{ Value error }

func (f failure) MarshalJSON() ([]byte, error) {
	if f.Value == nil {
		return null, nil
	}
	return json.Marshal(f.Value.Error())
}

func (f *failure) UnmarshalJSON(text []byte) error {
	f.Value = nil
	if isAbsent(text) {
		return nil
	}
	var message string
	if err := json.Unmarshal(text, &message); err != nil {
		return err
	}
	f.Value = errors.New(message)
	return nil
}
