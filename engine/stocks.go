package engine

import (
	"fmt"
	"math"
	"strings"

	"github.com/apm/apm/internal/enum"
	"github.com/apm/apm/panel"
)

// Weights say how much each stock counts in a cross-section. No weight uses the return that it weighs.
type Weights int

// The kinds of weights.
const (
	EqualWeights     Weights = iota
	PrecisionWeights         // one over the stock's variance in other periods
	SizeWeights              // its market value in the period before
)

var weightsNames = []string{"equal", "precision", "size"}

// String returns "equal", "precision" or "size".
func (w Weights) String() string { return enum.Name(weightsNames, w) }

// ParseWeights is the inverse of [Weights.String], in any letter case.
func ParseWeights(name string) (Weights, error) {
	return enum.Parse[Weights]("weights", weightsNames, name)
}

// A Correction is a way to measure the noise in estimated betas, where that noise is taken out.
type Correction int

// The corrections.
const (
	// LeaveOut gives each return its own variance, and is unbiased however the variances move.
	LeaveOut Correction = iota
	// Homoskedastic gives each asset one variance for its whole life.
	Homoskedastic
)

var correctionNames = []string{"leave-out", "homoskedastic"}

// String returns "leave-out" or "homoskedastic".
func (c Correction) String() string { return enum.Name(correctionNames, c) }

// ParseCorrection is the inverse of [Correction.String], in any letter case.
func ParseCorrection(name string) (Correction, error) {
	return enum.Parse[Correction]("correction", correctionNames, name)
}

// An Influence says that a few returns, or else one period, carry much of an estimate.
type Influence struct {
	// Returns are those returns. If there are none, Period is that period.
	Returns []panel.Observation
	Period  panel.Period
	// Coefficient names the one that they move most, and Move is by how many of its standard errors.
	Coefficient string
	Move        float64
}

// String returns the words with which a fit's warning of it begins.
func (in Influence) String() string {
	effect := fmt.Sprintf("%s by %.1f standard errors", in.Coefficient, in.Move)
	if len(in.Returns) == 0 {
		return fmt.Sprintf("the returns of %v move %s", in.Period, effect)
	}
	cause := "this return moves"
	if len(in.Returns) > 1 {
		cause = fmt.Sprintf("these %d returns move", len(in.Returns))
	}
	named := make([]string, len(in.Returns))
	for i, o := range in.Returns {
		named[i] = fmt.Sprintf("%s in %v (%+.6g%%)", o.Name, o.Period, math.Round(100*o.Value))
	}
	return fmt.Sprintf("%s %s: %s", cause, effect, strings.Join(named, ", "))
}
