package infer

import (
	"fmt"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/apm/apm/engine"
	"github.com/apm/apm/panel"
)

const (
	// notableMove is the least move by a few returns, in standard errors, that is worth a warning.
	notableMove = 0.5
	// heavyMove is the move, in standard errors, of a period that has half the variance.
	heavyMove = math.Sqrt2 / 2
	// In a short sample many periods have that. A heavy one also has this many times the typical period's effect.
	outstanding = 4.5
)

// Moved returns the influence of some returns, given the coefficients with and without them, or none if that is small.
// It takes the smaller of the two standard errors, since outliers swell the one that would measure them.
func Moved(returns []panel.Observation, with, without []engine.Coefficient) []engine.Influence {
	moved := engine.Influence{Returns: returns}
	for j, c := range with {
		se := min(c.SE, without[j].SE)
		move := math.Abs(c.Estimate-without[j].Estimate) / se
		if se > 0 && move > moved.Move {
			moved.Coefficient, moved.Move = c.Name, move
		}
	}
	if moved.Move < notableMove {
		return nil
	}
	return []engine.Influence{moved}
}

// HeaviestPeriod returns the influence of the period that has most, or none if that is small.
// The scores have a row for each coefficient, and each period's effect on it in a column.
func HeaviestPeriod(coefficients []engine.Coefficient, scores *mat.Dense, periods []panel.Period) []engine.Influence {
	var heaviest engine.Influence
	least := max(heavyMove, outstanding/math.Sqrt(float64(len(periods))))
	for j, c := range coefficients {
		effects := scores.RawRowView(j)
		effect := floats.Norm(effects, math.Inf(1)) // the largest in size
		// A standard error from a few blocks may be small by chance, and the periods' own sum then judges.
		heavy := c.SE > 0 && effect >= least*c.SE && effect >= least*floats.Norm(effects, 2)
		move := effect / c.SE
		if heavy && move > heaviest.Move {
			t := slices.IndexFunc(effects, func(x float64) bool { return math.Abs(x) == effect })
			heaviest = engine.Influence{Period: periods[t], Coefficient: c.Name, Move: move}
		}
	}
	if heaviest.Move == 0 {
		return nil
	}
	return []engine.Influence{heaviest}
}

// InfluenceWarnings has one for each influence on a fit.
func InfluenceWarnings(fit string, influences []engine.Influence) (warnings []string) {
	for _, in := range influences {
		warnings = append(warnings, fmt.Sprintf("%v, in %s", in, fit))
	}
	return warnings
}
