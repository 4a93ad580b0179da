package engine

import (
	"encoding/json"
	"math"
)

// A Coefficient is one estimated parameter, in decimal units per period.
//
// Where the data give no standard error, the fields after Estimate are NaN
// (null in JSON) and the fit has a warning that says why. A coefficient that a
// restriction fixes has a standard error of zero, and NaN for T and P.
type Coefficient struct {
	Name     string
	Estimate float64
	SE       float64
	T        float64 // Estimate / SE
	P        float64 // two-sided, for a true value of zero
	// Lower and Upper bound the 95% confidence interval.
	Lower, Upper float64
	// SEBy has each kind of standard error by name, for an estimator that has several.
	SEBy map[string]float64
}

// HasSE reports whether the standard error, and what follows from it, exists.
func (c Coefficient) HasSE() bool { return !math.IsNaN(c.SE) }

type coefficientJSON struct {
	Name     string   `json:"name"`
	Estimate nullable `json:"estimate"`
	SE       nullable `json:"se"`
	T        nullable `json:"t"`
	P        nullable `json:"p"`
	Lower    nullable `json:"lower"`
	Upper    nullable `json:"upper"`

	SEBy map[string]float64 `json:"se_by,omitempty"`
}

// MarshalJSON writes NaN, which JSON lacks, as null.
func (c Coefficient) MarshalJSON() ([]byte, error) {
	return json.Marshal(coefficientJSON{c.Name, nullable(c.Estimate), nullable(c.SE), nullable(c.T), nullable(c.P), nullable(c.Lower), nullable(c.Upper), c.SEBy})
}

// UnmarshalJSON is the inverse of [Coefficient.MarshalJSON].
func (c *Coefficient) UnmarshalJSON(data []byte) error {
	var j coefficientJSON
	err := json.Unmarshal(data, &j)
	*c = Coefficient{j.Name, float64(j.Estimate), float64(j.SE), float64(j.T), float64(j.P), float64(j.Lower), float64(j.Upper), j.SEBy}
	return err
}

type nullable float64

func (x nullable) MarshalJSON() ([]byte, error) {
	if math.IsNaN(float64(x)) {
		return []byte("null"), nil
	}
	return json.Marshal(float64(x))
}

func (x *nullable) UnmarshalJSON(data []byte) error {
	*x = nullable(math.NaN()) // which null leaves in place
	return json.Unmarshal(data, (*float64)(x))
}

// A Test is the outcome of a hypothesis test.
type Test struct {
	Name      string  `json:"name"`
	Statistic float64 `json:"statistic"`
	// DF has the degrees of freedom: one for a chi-squared statistic, two for an F.
	DF []int   `json:"df"`
	P  float64 `json:"p"`
}
