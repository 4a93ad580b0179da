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
	for want, c := range map[string]engine.Coefficient{
		`{"name":"a","estimate":1,"se":2,"t":0.5,"p":0.6,"lower":-3,"upper":5,"se_by":{"x":2}}`: {"a", 1, 2, 0.5, 0.6, -3, 5, map[string]float64{"x": 2}},
		`{"name":"b","estimate":1,"se":null,"t":null,"p":null,"lower":null,"upper":null}`:       {"b", 1, nan, nan, nan, nan, nan, nil},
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
