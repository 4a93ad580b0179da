package prepare

import (
	"fmt"
	"strings"

	"github.com/apm/apm/engine"
)

// A kind is an error with words of its own, which is also each of some others.
type kind struct {
	text string
	also []error
}

func (k *kind) Error() string   { return k.text }
func (k *kind) Unwrap() []error { return k.also }

// Kind returns a new error that is also a more general one.
func Kind(general error, text string) error { return &kind{text: text, also: []error{general}} }

// NotIdentified explains a cross-section that does not determine the coefficients, as err has shown.
// It names the extreme returns, which are the usual reason.
func NotIdentified(cause string, extremes Extremes, err error) error {
	causes := append([]string{cause}, extremes.Warnings()...)
	return fmt.Errorf("%w: %s (%w)", engine.ErrNotIdentified, strings.Join(causes, "; "), err)
}

// NoisyBetas marks such an error as one that the correction for noisy betas has brought about.
func NoisyBetas(err error) error {
	return &kind{text: err.Error(), also: []error{err, engine.ErrNoisyBetas}}
}
