package main

import (
	"cmp"
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/agnivade/levenshtein"
	"github.com/spf13/cobra"
	"github.com/spf13/pflag"
)

// nearest returns the name that was most likely meant, or "" if none is near.
func nearest(typed string, names []string) (best string) {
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

func suggestFlag(cmd *cobra.Command, err error) error {
	unknown, is := errors.AsType[*pflag.NotExistError](err)
	if !is {
		return err
	}
	var names []string
	cmd.Flags().VisitAll(func(flag *pflag.Flag) { names = append(names, flag.Name) })
	// One dash makes a name a run of letters.
	if name := nearest(cmp.Or(unknown.GetSpecifiedShortnames(), unknown.GetSpecifiedName()), names); name != "" {
		return fmt.Errorf("%w; did you mean --%s?", err, name)
	}
	return err
}

// choices are the values of flags, for the shell to complete. A key is a flag, or a command and its flag.
var choices = map[string]string{
	"format": "text json csv latex html", "inspect format": "text json", "backend": "auto go openblas", "frequency": "monthly quarterly annual",
	"delisting": "compound shumway none", "returns-units": "decimal percent", "factors-units": "decimal percent", "yields-units": "decimal percent",
	"sdf method": "unbalanced balanced agnostic", "twopass method": "ols wls gls ml ml-truncated gmm1 gmm2", "dapm method": "ols qmle fgls lml mle fm fh",
	"betas": "constant kernel rolling", "term model": "gaussian quadratic cir", "weights": "equal pooled by-period", "dynamics": "var gmm smm",
	"sdf weights": stockWeights, "twopass weights": stockWeights, "dapm weights": stockWeights, "rough weights": stockWeights,
	"correction": "leave-out homoskedastic",
}

const stockWeights = "equal precision size"

func addCompletions(cmd *cobra.Command) {
	cmd.Flags().VisitAll(func(flag *pflag.Flag) {
		if values := cmp.Or(choices[cmd.Name()+" "+flag.Name], choices[flag.Name]); values != "" {
			cobra.CheckErr(cmd.RegisterFlagCompletionFunc(flag.Name, cobra.FixedCompletions(strings.Fields(values), cobra.ShellCompDirectiveNoFileComp)))
		}
	})
	for _, child := range cmd.Commands() {
		addCompletions(child)
	}
}
