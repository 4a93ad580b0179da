package bonds_test

import (
	"math"
	"math/rand/v2"
	"testing"

	"github.com/apm/apm/engine"
	"github.com/apm/apm/engine/economy/bonds"
	"github.com/apm/apm/engine/term"
	"github.com/apm/apm/internal/testkit"
)

func TestABadDesignIsAnError(t *testing.T) {
	for phrase, spoil := range map[string]func(*bonds.Design){
		"needs a model":     func(d *bonds.Design) { d.Model = nil },
		"and the design 10": func(d *bonds.Design) { d.Model = term.Gaussian{Factors: 2} },
		"for 3 factors":     func(d *bonds.Design) { d.VAR.Covariance = nil },
		"slopes":            func(d *bonds.Design) { d.VAR = term.VAR{} },
		"from -1 to 1":      func(d *bonds.Design) { d.Persistence = math.NaN() },
		"to 120 bonds":      func(d *bonds.Design) { d.Bonds = 121 },
		"positive definite": func(d *bonds.Design) { d.VAR.Covariance.Zero() },
	} {
		d := bonds.Calibrated(term.Gaussian{})
		spoil(&d)
		_, _, err := d.Simulate(rand.New(rand.NewPCG(1, 1)))
		testkit.Is(t, err, engine.ErrOptions, phrase)
	}
	_, _, err := bonds.Design{}.Truth()
	testkit.Is(t, err, engine.ErrOptions, "needs a model")
}
