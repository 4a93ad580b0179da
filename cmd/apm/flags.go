package main

import (
	"slices"
	"strconv"
	"strings"

	"github.com/spf13/cobra"

	"github.com/apm/apm/internal/cli"
)

// splitNames reads a flag's list of names.
func splitNames(flag, list string) ([]string, error) {
	names := strings.Split(list, ",")
	for i, name := range names {
		if names[i] = strings.TrimSpace(name); names[i] == "" {
			return nil, cli.Usagef("--%s %q has an empty name: write it like Mkt-RF,SMB,HML", flag, list)
		}
	}
	return names, nil
}

// splitModels reads the values of --model.
func splitModels(lists []string) ([][]string, error) {
	if len(lists) == 0 {
		return nil, cli.Usagef("give --returns, --factors and --model, such as --model Mkt-RF,SMB,HML")
	}
	models := make([][]string, len(lists))
	for i, list := range lists {
		var err error
		if models[i], err = splitNames("model", list); err != nil {
			return nil, err
		}
	}
	return models, nil
}

// parseEach reads a list of choices, and keeps each once.
func parseEach[T comparable](names []string, parse func(string) (T, error)) (choices []T, err error) {
	for _, name := range names {
		choice, err := parse(strings.TrimSpace(name))
		if err != nil {
			return nil, cli.Usagef("%w", err)
		}
		if !slices.Contains(choices, choice) {
			choices = append(choices, choice)
		}
	}
	return choices, nil
}

// positive checks numeric flags whose zero stands for the default, and so cannot be asked for.
func positive(cmd *cobra.Command, names ...string) error {
	for _, name := range names {
		flag := cmd.Flags().Lookup(name)
		if x, _ := strconv.ParseFloat(flag.Value.String(), 64); flag.Changed && !(x > 0) {
			return cli.Usagef("--%s must be positive", name)
		}
	}
	return nil
}

// correctionFlags override the default of the correction for noisy betas.
type correctionFlags struct{ correct, plain bool }

func (f *correctionFlags) register(cmd *cobra.Command) {
	cmd.Flags().BoolVar(&f.correct, "bias-correction", false, "correct the bias from noisy betas on a balanced panel too")
	cmd.Flags().BoolVar(&f.plain, "no-bias-correction", false, "do not correct that bias")
}

// correction returns nil for the default.
func (f *correctionFlags) correction() (choice *bool, err error) {
	if f.correct && f.plain {
		return nil, cli.Usagef("give only one of --bias-correction and --no-bias-correction")
	}
	if f.correct || f.plain {
		choice = &f.correct
	}
	return choice, nil
}
