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
	return json.Marshal(coefficientJSON{
		Name:     c.Name,
		Estimate: nilForNaN(&c.Estimate),
		SE:       nilForNaN(&c.SE),
		T:        nilForNaN(&c.T),
		P:        nilForNaN(&c.P),
		Lower:    nilForNaN(&c.Lower),
		Upper:    nilForNaN(&c.Upper),
		SEBy:     c.SEBy,
	})
}

// UnmarshalJSON is the inverse of [Coefficient.MarshalJSON].
func (c *Coefficient) UnmarshalJSON(data []byte) error {
	var stored coefficientJSON
	err := json.Unmarshal(data, &stored) // which fills what it can, even with an error
	*c = Coefficient{
		Name:     stored.Name,
		Estimate: nanForNil(stored.Estimate),
		SE:       nanForNil(stored.SE),
		T:        nanForNil(stored.T),
		P:        nanForNil(stored.P),
		Lower:    nanForNil(stored.Lower),
		Upper:    nanForNil(stored.Upper),
		SEBy:     stored.SEBy,
	}
	return err
}

func nilForNaN(x *float64) *float64 {
	if math.IsNaN(*x) {
		return nil
	}
	return x
}

func nanForNil(x *float64) float64 {
	if x == nil {
		return math.NaN()
	}
	return *x
}

// A Test is the outcome of a hypothesis test.
type Test struct {
	Name      string  `json:"name"`
	Statistic float64 `json:"statistic"`
	// DF has the degrees of freedom: one for a chi-squared statistic, two for an F.
	DF []int   `json:"df"`
	P  float64 `json:"p"`
}
