package montecarlo

import "github.com/apm/apm/engine/montecarlo/internal/runner"

// A Result has the figures of all the replications.
type Result struct {
	Experiment   string
	Settings     []Setting
	Replications int
	Figures      []Figure
	Failures     []Failure
	// Warnings say why the figures may mislead.
	Warnings []string
}

// A Setting is one of the choices that define an experiment, in words.
type Setting struct {
	Name  string `json:"name"`
	Value string `json:"value"`
}

// A Label says what a figure is: for example "N = 25, T = 480", "gls", "Mkt-RF" and "rmse".
type Label struct {
	Case      string `json:"case"`
	Estimator string `json:"estimator"`
	Quantity  string `json:"quantity"`
	Statistic string `json:"statistic"`
}

// A Figure is a statistic of the replications in which its estimator did not fail. With fewer than two, Value is NaN.
type Figure struct {
	Label
	Value float64
	// SE is the Monte Carlo standard error, which is zero for a figure that is not simulated.
	SE           float64
	Replications int
}

// A Failure counts the replications in which an estimator failed, and has the number and the error of the first.
type Failure struct {
	Case      string `json:"case"`
	Estimator string `json:"estimator"`
	Count     int    `json:"count"`
	First     int    `json:"first"`
	Error     string `json:"error"`
}

// Merge returns the result of a run from all its shards, in any order.
func Merge(shards ...*Shard) (*Result, error) {
	parts := make([]*runner.Shard, len(shards))
	for i, s := range shards {
		parts[i] = s.internal()
	}
	merged, err := runner.Merge(parts...)
	if err != nil {
		return nil, err
	}
	result := &Result{Experiment: merged.Experiment, Replications: merged.Replications, Warnings: merged.Warnings}
	for _, s := range merged.Settings {
		result.Settings = append(result.Settings, Setting(s))
	}
	for _, f := range merged.Figures {
		figure := Figure{Label: Label(f.Label), Value: f.Value, SE: f.SE, Replications: f.Replications}
		result.Figures = append(result.Figures, figure)
	}
	for _, f := range merged.Failures {
		result.Failures = append(result.Failures, Failure(f))
	}
	return result, nil
}
