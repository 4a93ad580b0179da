package panel_test

import (
	"fmt"
	"log"

	"github.com/apm/apm/panel"
)

func ExampleFromLong() {
	jan, feb, mar := panel.Month(2020, 1), panel.Month(2020, 2), panel.Month(2020, 3)
	returns, err := panel.FromLong(
		[]string{"IBM", "NEW", "IBM", "IBM"},
		[]panel.Period{jan, mar, mar, feb},
		[]float64{0.07, 0.25, -0.15, -0.08},
	)
	if err != nil {
		log.Fatal(err)
	}
	for i := range returns.Len() {
		s := returns.Series(i)
		fmt.Println(s.Name, returns.Periods()[s.Start], s.Values)
	}
	// Output:
	// IBM 2020-01 [0.07 -0.08 -0.15]
	// NEW 2020-03 [0.25]
}
