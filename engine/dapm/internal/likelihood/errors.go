package likelihood

import "fmt"

// An ExactFitError says that an asset has no residual, so that it cannot be weighted by its precision.
type ExactFitError struct {
	Asset int
}

func (e *ExactFitError) Error() string {
	return fmt.Sprintf("the regressors fit asset %d exactly", e.Asset)
}

// An UnidentifiedError says that the betas do not determine the prices of risk.
type UnidentifiedError struct {
	// Err is from the step of linear algebra that showed it.
	Err error
}

func (e *UnidentifiedError) Error() string {
	return "the betas do not determine the prices of risk: " + e.Err.Error()
}

func (e *UnidentifiedError) Unwrap() error { return e.Err }

func unidentified(err error) error { return &UnidentifiedError{Err: err} }
