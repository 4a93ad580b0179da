package testkit

import (
	"math"
	"testing"

	"github.com/apm/apm/engine"
	"github.com/apm/apm/panel"
)

// Signal returns a characteristic that has a value for each series and position of some returns' lives.
func Signal(t testing.TB, name string, returns *panel.Panel, value func(i, at int) float64) engine.Signal {
	values := Edit(t, returns, func(i, at int, _ float64) float64 { return value(i, at) })
	return engine.Signal{Characteristic: panel.Characteristic{Name: name, ByPeriod: values}}
}

// Scattered returns values that look random and move slowly, with a few missing. Each salt gives others.
func Scattered(salt int) func(i, at int) float64 {
	return func(i, at int) float64 {
		if (7*i+at+salt)%53 == 0 {
			return math.NaN()
		}
		return math.Sin(float64(i*i+salt*i)) + math.Sin(float64(i*salt+i)+float64(at)/9)/2
	}
}

// Reward adds to each return a multiple of the signal's value in the period before.
func Reward(t testing.TB, returns *panel.Panel, s engine.Signal, slope float64) *panel.Panel {
	return Edit(t, returns, func(i, at int, x float64) float64 {
		if value := s.ByPeriod.Series(i).At(at - 1); !math.IsNaN(value) {
			return x + slope*value
		}
		return x
	})
}
