package engine

import (
	"cmp"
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
	// Read it with [Coefficient.StandardError], since a map gives zero for a kind that it lacks.
	SEBy map[string]float64
}

// HasSE reports whether the standard error, and what follows from it, exists.
func (c Coefficient) HasSE() bool { return !math.IsNaN(c.SE) }

type coefficientJSON struct {
	Name     string   `json:"name"`
	Estimate *float64 `json:"estimate"`
	SE       *float64 `json:"se"`
	T        *float64 `json:"t"`
	P        *float64 `json:"p"`
	Lower    *float64 `json:"lower"`
	Upper    *float64 `json:"upper"`

	SEBy map[string]float64 `json:"se_by,omitempty"`
}

// MarshalJSON writes NaN, which JSON lacks, as null.
func (c Coefficient) MarshalJSON() ([]byte, error) {
	value := func(x *float64) *float64 {
		if math.IsNaN(*x) {
			return nil
		}
		return x
	}
	return json.Marshal(coefficientJSON{c.Name, value(&c.Estimate), value(&c.SE), value(&c.T), value(&c.P), value(&c.Lower), value(&c.Upper), c.SEBy})
}

// UnmarshalJSON is the inverse of [Coefficient.MarshalJSON].
func (c *Coefficient) UnmarshalJSON(data []byte) error {
	var j coefficientJSON
	err := json.Unmarshal(data, &j)
	value := func(x *float64) float64 { return *cmp.Or(x, new(math.NaN())) }
	*c = Coefficient{j.Name, value(j.Estimate), value(j.SE), value(j.T), value(j.P), value(j.Lower), value(j.Upper), j.SEBy}
	return err
}

// A Test is the outcome of a hypothesis test.
type Test struct {
	Name      string  `json:"name"`
	Statistic float64 `json:"statistic"`
	// DF has the degrees of freedom: one for a chi-squared statistic, two for an F.
	DF []int   `json:"df"`
	P  float64 `json:"p"`
}
