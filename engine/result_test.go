package engine_test

import (
	"encoding/json"
	"math"
	"testing"

	"github.com/apm/apm/engine"
	"github.com/apm/apm/internal/testkit"
)

func TestCoefficientJSON(t *testing.T) {
	nan := math.NaN()
	const (
		whole = `{"name":"a","estimate":1,"se":2,"t":0.5,"p":0.6,"lower":-3,"upper":5,"se_by":{"x":2}}`
		noSE  = `{"name":"b","estimate":1,"se":null,"t":null,"p":null,"lower":null,"upper":null}`
	)
	for want, c := range map[string]engine.Coefficient{
		whole: {Name: "a", Estimate: 1, SE: 2, T: 0.5, P: 0.6, Lower: -3, Upper: 5, SEBy: map[string]float64{"x": 2}},
		noSE:  {Name: "b", Estimate: 1, SE: nan, T: nan, P: nan, Lower: nan, Upper: nan},
	} {
		text, err := json.Marshal(c)
		testkit.Must(t, err)
		var back engine.Coefficient
		testkit.Must(t, json.Unmarshal(text, &back))
		again, err := json.Marshal(back)
		testkit.Must(t, err)
		if string(text) != want || string(again) != want || back.HasSE() != (c.Name == "a") {
			t.Errorf("got %s, then %s; want %s", text, again, want)
		}
	}
}
