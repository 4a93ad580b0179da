package bench

import (
	"context"
	"math/rand/v2"
	"sync"
	"time"

	"github.com/apm/apm/engine"
	"github.com/apm/apm/engine/economy/bonds"
	"github.com/apm/apm/engine/term"
)

var termModels = []struct {
	name   string
	target time.Duration
}{{"gaussian", 200 * time.Millisecond}, {"quadratic", 600 * time.Millisecond}, {"cir", 50 * time.Millisecond}}

// termGroup is all three steps with standard errors, in the paper's design: 480 months of 25 bonds.
func (s *session) termGroup(ctx context.Context) group {
	return group{"term structure", func() (cases []benchmark) {
		for _, m := range termModels {
			model, _ := term.ParseModel(m.name)
			made := sync.OnceValues(func() (*data, error) {
				yields, _, err := bonds.Calibrated(model).Simulate(rand.New(rand.NewPCG(1, 1)))
				return &data{returns: yields}, err
			})
			cases = append(cases, s.estimating("Term/"+m.name, made, func(d *data, run engine.Options) error {
				_, err := term.Estimate(ctx, d.returns, term.Options{Model: model, Engine: run})
				return err
			})...)
		}
		return cases
	}}
}
