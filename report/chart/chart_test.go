package chart_test

import (
	"bytes"
	"math"
	"testing"

	"github.com/apm/apm/internal/testkit"
	"github.com/apm/apm/report/chart"
)

func TestOneSmallPointOnLogarithmicAxes(t *testing.T) {
	svg, err := chart.New("x", "y").Logarithmic().Dots("slow", []float64{0.5}, []float64{0.7}).SVG()
	testkit.Must(t, err)
	testkit.Mentions(t, []string{string(svg)}, "<svg", ">slow<", ">0.5<")
}

func TestWhatCannotBeDrawnIsAnError(t *testing.T) {
	one, two := []float64{1}, []float64{1, 2}
	for phrase, c := range map[string]*chart.Chart{
		"NaN":              chart.New("", "").Line("", one, []float64{math.NaN()}),
		"positive":         chart.New("", "").Logarithmic().Line("", two, []float64{0, 1}),
		"2 values and one": chart.New("", "").Dots("", two, one),
		"1 values and one": chart.New("", "").Band(one, two, two),
		"for each name":    chart.New("", "").Intervals([]string{"a", "b"}, one, one, one),
	} {
		_, err := c.SVG()
		testkit.Says(t, err, phrase)
	}
}

func TestUnlikeIntervalsEachHaveAScale(t *testing.T) {
	for size, labelled := range map[float64]bool{2: false, 0.002: true} {
		lower, upper := []float64{-1, 0}, []float64{3, 2 * size}
		c := chart.New("", "").Intervals([]string{"a", "b"}, lower, []float64{1, size}, upper)
		svg, err := c.SVG()
		testkit.Must(t, err)
		if bytes.Contains(svg, []byte("(-1 to 3)")) != labelled {
			t.Errorf("with an estimate of %v, the rows have their numbers: %v", size, !labelled)
		}
	}
}
