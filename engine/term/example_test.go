package term_test

import (
	"context"
	"fmt"
	"log"
	"math"

	"github.com/apm/apm/engine/term"
	"github.com/apm/apm/panel"
)

// nelsonSiegel is the curve of Nelson and Siegel (1987), with the factors of Diebold and Li (2006).
type nelsonSiegel struct{}

func (nelsonSiegel) Describe(term.Setting) (term.Description, error) {
	return term.Description{
		Name:       "nelson-siegel",
		Factors:    []string{"level", "slope", "curvature"},
		Parameters: []string{"decay"},
		Linear:     true,
		Starts:     [][]float64{{0.5}},
	}, nil
}

func (nelsonSiegel) Curve(s term.Setting, parameters []float64) (term.Curve, error) {
	return func(yields []float64, slopes [][]float64, x []float64, at []int) {
		for j, m := range at {
			z := parameters[0] * s.Maturities[m]
			slope := -math.Expm1(-z) / z
			hump := slope - math.Exp(-z)
			yields[j] = x[0] + slope*x[1] + hump*x[2]
			if slopes != nil {
				slopes[0][j] = 1
				slopes[1][j] = slope
				slopes[2][j] = hump
			}
		}
	}, nil
}

// madeUpYields are ten years of five maturities, on curves with a decay of 0.7 and errors of about a basis point.
func madeUpYields() *panel.Panel {
	months := panel.Range(panel.Month(2000, 1), 120)
	var series []panel.Series
	for _, years := range []float64{0.25, 1, 3, 5, 10} {
		s := panel.Series{Name: fmt.Sprint(years, "y")}
		for t := range months {
			x := float64(t)
			level := 0.05 + 0.01*math.Sin(x/3)
			slope := -0.02 + 0.01*math.Sin(x/2)
			hump := 0.02 * math.Sin(x)
			z := 0.7 * years
			exact := level - (slope+hump)*math.Expm1(-z)/z - hump*math.Exp(-z)
			s.Values = append(s.Values, exact+1e-4*math.Sin(x*x+years))
		}
		series = append(series, s)
	}
	yields, err := panel.New(months, series)
	if err != nil {
		log.Fatal(err)
	}
	return yields
}

func ExampleModel() {
	fit, err := term.Estimate(context.Background(), madeUpYields(), term.Options{Model: nelsonSiegel{}})
	if err != nil {
		log.Fatal(err)
	}
	decay := fit.Coefficients[0]
	fmt.Printf("%s %.2f, RMSE %.1f basis points\n", decay.Name, decay.Estimate, 1e4*fit.RMSE)
	fmt.Printf("%s in %v: %.3f\n", fit.Paths[0].Name, fit.Periods[0], fit.Paths[0].Values[0])
	// Output:
	// decay 0.70, RMSE 0.4 basis points
	// level in 2000-01: 0.050
}
