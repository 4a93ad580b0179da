package jobs

import (
	"math/rand/v2"
	"sync"

	"github.com/apm/apm/bench/internal/measure"
	"github.com/apm/apm/bench/internal/suite"
	"github.com/apm/apm/engine"
	"github.com/apm/apm/engine/economy/bonds"
	"github.com/apm/apm/engine/term"
	"github.com/apm/apm/panel"
)

// termStructure is all three steps with standard errors, in the paper's design: 480 months of 25 bonds.
func (b builder) termStructure() (cases []measure.Case) {
	for _, name := range []string{"gaussian", "quadratic", "cir"} {
		model, _ := term.ParseModel(name)
		made := sync.OnceValues(func() (*panel.Panel, error) {
			yields, _, err := bonds.Calibrated(model).Simulate(rand.New(rand.NewPCG(1, 1)))
			return yields, err
		})
		estimate := func(yields *panel.Panel, run engine.Options) error {
			_, err := term.Estimate(b.ctx, yields, term.Options{Model: model, Engine: run})
			return err
		}
		cases = append(cases, suite.OnEachBackend(b.Setting, "Term/"+name, made, estimate)...)
	}
	return cases
}
