// Package suite has what the suites of benchmarks share: the setting of a run, and the NumPy baseline.
package suite

import (
	"github.com/apm/apm/bench/internal/market"
	"github.com/apm/apm/bench/internal/measure"
	"github.com/apm/apm/blas"
	"github.com/apm/apm/engine"
)

// A Setting is what a run gives its suites. The fields that bench.Config has too mean the same.
type Setting struct {
	// Backends has the CPU levels, fastest first, then OpenBLAS if it is there, and last auto.
	Backends []Backend
	Threads  int
	Market   *market.Market
	Stocks   int

	APM      string
	Baseline string
	Python   string
	Rscript  string
	Node     string
	Large    bool
	// Tuned says that the run has a tuning profile.
	Tuned bool
}

// A Backend has a name for cases: a CPU level, openblas or auto.
type Backend struct {
	blas.Backend
	Name string
	// Level is the one whose FMA peak bounds it.
	Level blas.Level
}

// On returns the options that run an estimator on a backend, with the run's threads.
func (s *Setting) On(b Backend) engine.Options {
	return engine.Options{Backend: b.Backend, Threads: s.Threads}
}

// AtMost returns the assets of a job that usually has so many. A run on a smaller market has no more than that.
func (s *Setting) AtMost(usual int) int {
	if s.Stocks > 0 {
		return min(usual, s.Stocks)
	}
	return usual
}

// OnEachBackend returns a case for each backend, which calls estimate again and again.
// It asks made for the data each time, so that they are made only if the case runs.
func OnEachBackend[Data any](
	s *Setting, name string, made func() (Data, error), estimate func(Data, engine.Options) error,
) (cases []measure.Case) {
	for _, b := range s.Backends {
		cases = append(cases, Looping(name+"/backend="+b.Name, made, estimate, s.On(b)))
	}
	return cases
}

// Looping is one case of [OnEachBackend], with any options.
func Looping[Data any](
	name string, made func() (Data, error), estimate func(Data, engine.Options) error, run engine.Options,
) measure.Case {
	return measure.Case{Name: name, Loop: func() error {
		data, err := made()
		if err != nil {
			return err
		}
		return estimate(data, run)
	}}
}
