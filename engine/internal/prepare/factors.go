package prepare

import (
	"fmt"
	"math"
	"slices"
	"strings"

	"gonum.org/v1/gonum/stat"

	"github.com/apm/apm/engine"
	"github.com/apm/apm/panel"
)

// findRiskFree returns the name of the risk-free series: the one asked for, or else
// RF, R_F or risk_free. If there is none it returns "", or an error if one is needed.
func findRiskFree(factors *panel.Panel, name string, needed bool) (string, error) {
	if name != "" {
		s, err := factors.Lookup(name)
		return s.Name, err
	}
	for _, usual := range []string{"RF", "R_F", "risk_free"} {
		if s, err := factors.Lookup(usual); err == nil {
			return s.Name, nil
		}
	}
	if needed {
		names := strings.Join(factors.Names(), ", ")
		return "", fmt.Errorf("%w: the factors (%.300s) have no series named RF or R_F", engine.ErrNoRiskFree, names)
	}
	return "", nil
}

// Names returns the names as the factors spell them. None may be given twice.
func Names(factors *panel.Panel, names []string) ([]string, error) {
	spelled := make([]string, 0, len(names))
	for _, name := range names {
		s, err := factors.Lookup(name)
		if err != nil {
			return nil, err
		}
		if slices.Contains(spelled, s.Name) {
			return nil, fmt.Errorf("%w: factor %s is named twice, and so is collinear with itself",
				engine.ErrOptions, s.Name)
		}
		spelled = append(spelled, s.Name)
	}
	return spelled, nil
}

// spellModel is Names for a model. An empty one stands for all the factors but the risk-free rate.
func spellModel(factors *panel.Panel, names []string, riskFree string) ([]string, error) {
	if len(names) == 0 {
		names = slices.DeleteFunc(factors.Names(), func(name string) bool { return name == riskFree })
	}
	if len(names) == 0 {
		return nil, fmt.Errorf("%w: there is no factor besides the risk-free rate", engine.ErrOptions)
	}
	return Names(factors, names)
}

// CheckRiskFree warns of a rate that is too high to be a decimal rate for one period.
func CheckRiskFree(name string, rate []float64, f panel.Frequency) []string {
	const highestYearly = 0.25
	yearly := stat.Mean(rate, nil) * float64(f.PerYear())
	if math.Abs(yearly) > highestYearly {
		return []string{fmt.Sprintf("the risk-free rate %s averages %.0f%% a year: "+
			"check that it is a %v rate, and its units", name, 100*yearly, f)}
	}
	return nil
}
