// Package engine holds what all estimators share: how they run, the shape of
// their estimates and tests, and their errors. The estimators are in its subpackages.
package engine

import (
	"errors"
	"fmt"
	"strings"

	"github.com/apm/apm/blas"
)

// Options say how an estimator runs. The zero value uses every core and the
// fastest backend. On one backend, results are the same bit for bit with any number of threads.
type Options struct {
	// Backend does the linear algebra; nil means [blas.Auto].
	Backend blas.Backend
	// Threads is the number of workers; zero means one for each core, or fewer if the backend's profile says so.
	Threads int
	// Progress, if set, is told how much of the work is done. Calls do not overlap, and none comes
	// after the function that was given it has returned.
	Progress func(done, total int64)
}

// Errors that estimators wrap.
var (
	// ErrOptions means that the options contradict each other or the data.
	ErrOptions = errors.New("invalid options")
	// ErrNoRiskFree means that a risk-free rate is needed and the factors have none.
	ErrNoRiskFree = errors.New("no risk-free rate")
	// ErrTooFewObservations means that the sample has too few periods or assets for the model.
	ErrTooFewObservations = errors.New("too few observations")
	// ErrNotIdentified means that the returns do not determine the parameters.
	ErrNotIdentified = errors.New("the model is not identified")
	// ErrUnbalanced means that a method needs every asset in every period.
	ErrUnbalanced = errors.New("the panel is unbalanced")
	// ErrNoisyBetas comes with ErrNotIdentified if nothing is left of the betas' spread once their noise is taken out.
	ErrNoisyBetas = errors.New("the betas are mostly noise")
)

// A CollinearError names factors of which one is a linear function of the
// others, or a single factor that does not vary.
type CollinearError struct {
	Factors []string
	// Where says in which periods, as in "from 1963-07 to 1965-12".
	Where string
}

// Unwrap returns [ErrNotIdentified].
func (e *CollinearError) Unwrap() error { return ErrNotIdentified }

func (e *CollinearError) Error() string {
	if len(e.Factors) == 1 {
		return fmt.Sprintf("factor %s does not vary %s, so it is collinear with the constant: remove it from the model",
			e.Factors[0], e.Where)
	}
	names := strings.Join(e.Factors, ", ")
	return fmt.Sprintf("factors %s are collinear %s: remove one of them from the model", names, e.Where)
}
