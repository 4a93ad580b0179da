package bonds_test

import (
	"context"
	"fmt"
	"log"
	"math/rand/v2"

	"github.com/apm/apm/engine/economy/bonds"
	"github.com/apm/apm/engine/term"
)

// Twenty years of ten bonds a month, and how near a fit comes to the truth.
func Example() {
	design := bonds.Calibrated(term.Quadratic{})
	design.Periods = 240
	design.Bonds = 10
	yields, _, err := design.Simulate(rand.New(rand.NewPCG(1, 2)))
	if err != nil {
		log.Fatal(err)
	}
	fit, err := term.Estimate(context.Background(), yields, term.Options{Model: design.Model})
	if err != nil {
		log.Fatal(err)
	}
	truth, _, err := design.Truth()
	if err != nil {
		log.Fatal(err)
	}
	for j, v := range truth[:3] {
		c := fit.Coefficients[j]
		fmt.Printf("%s is %.4f, and is estimated as %.4f ± %.4f\n", v.Name, v.Value, c.Estimate, c.SE)
	}
	// Output:
	// phiQ1 is 0.0064, and is estimated as 0.0069 ± 0.0011
	// phiQ2 is 0.0310, and is estimated as 0.0302 ± 0.0014
	// muQ is 0.2422, and is estimated as 0.2431 ± 0.0022
}
