package job

import (
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/agnivade/levenshtein"

	"github.com/apm/apm/cmd/internal/cli"
	"github.com/apm/apm/engine"
	"github.com/apm/apm/panel"
)

// Explain adds to the error of an estimator, whose options all come from flags, the flags that settle it.
// Excess says that the returns are excess returns.
func Explain(err error, excess bool) error {
	if errors.Is(err, engine.ErrOptions) {
		return cli.Usagef("%w", err)
	}
	return hint(err, excess)
}

func hint(err error, excess bool) error {
	if unknown, is := errors.AsType[*panel.UnknownError](err); is {
		if meant := Nearest(unknown.Name, unknown.Available); meant != "" {
			return fmt.Errorf("%w; did you mean %s?", err, meant)
		}
	}
	missing, isMissing := errors.AsType[*panel.MissingError](err)
	switch {
	case errors.Is(err, engine.ErrNoRiskFree) && excess:
		return fmt.Errorf("%w; gross returns need it added back to excess returns: name it with --rf", err)
	case errors.Is(err, engine.ErrNoRiskFree):
		return fmt.Errorf("%w; name it with --rf, or give --excess if the returns are excess returns already", err)
	case errors.Is(err, panel.ErrFrequency):
		return fmt.Errorf("%w (--frequency converts every file to a longer period)", err)
	case errors.Is(err, engine.ErrNoisyBetas):
		return fmt.Errorf("%w (--robust, --correction leave-out, --no-bias-correction)", err)
	case isMissing && missing.Period.Frequency() == panel.Daily:
		return fmt.Errorf("%w (--from, --to; or --common-days, if the files' markets have different holidays)", err)
	case isMissing:
		return fmt.Errorf("%w (--from, --to)", err)
	}
	return err
}

// Nearest returns the name that was most likely meant, or "" if none is near.
func Nearest(typed string, names []string) (best string) {
	plain := strings.NewReplacer("-", "", "_", "", " ", "")
	typed = plain.Replace(strings.ToLower(typed))
	least := min(1+len(typed)/2, 3)
	for _, name := range names {
		other := plain.Replace(strings.ToLower(name))
		distance := levenshtein.ComputeDistance(typed, other)
		if len(typed) > 2 && strings.HasPrefix(other, typed) || sameLetters(typed, other) {
			distance = min(distance, 1)
		}
		if distance < least {
			best, least = name, distance
		}
	}
	return best
}

func sameLetters(a, b string) bool {
	return slices.Equal(slices.Sorted(slices.Values([]byte(a))), slices.Sorted(slices.Values([]byte(b))))
}
