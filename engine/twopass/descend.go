package twopass

import (
	"context"
	"fmt"

	"gonum.org/v1/gonum/floats"

	"github.com/apm/apm/engine"
)

// A level is a criterion at one value of the parameters that it has.
type level struct {
	at []float64
	// value is J, and step the move of Gauss and Newton, which would lower that by gain.
	value, gain float64
	step        []float64
	// tilt has c: the moments' means are zero under the weights (1 - c)/T.
	tilt []float64
}

// descend halves each step while the criterion rises.
func descend(ctx context.Context, start []float64, evaluate func(at []float64) (level, error)) (level, error) {
	const mostMoves, settled, rounding = 2000, 1e-18, 1e-9
	l, err := evaluate(start)
	for moves := 0; err == nil && l.gain > settled*max(l.value, 1); moves++ {
		if moves == mostMoves {
			return l, unsettled("the search of GMM")
		}
		var next level
		for share := 1.0; ; share /= 2 {
			next, err = evaluate(floats.AddScaledTo(make([]float64, len(start)), l.at, share, l.step))
			if err == nil && next.value <= l.value+rounding || share < 1e-12 {
				break
			}
		}
		l = next
		if err == nil {
			err = ctx.Err()
		}
	}
	return l, err
}

func unsettled(what string) error {
	return fmt.Errorf("%w: %s did not settle, as with a useless factor or too many assets; try two steps, or GLS",
		engine.ErrNotIdentified, what)
}
