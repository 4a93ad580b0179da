package job

import (
	"slices"
	"strconv"
	"strings"

	"github.com/spf13/cobra"

	"github.com/apm/apm/cmd/internal/cli"
	"github.com/apm/apm/internal/list"
)

// SplitNames reads a flag's list of names.
func SplitNames(flag, text string) ([]string, error) {
	names := list.Map(strings.Split(text, ","), strings.TrimSpace)
	if slices.Contains(names, "") {
		return nil, cli.Usagef("--%s %q has an empty name: write it like Mkt-RF,SMB,HML", flag, text)
	}
	return names, nil
}

// SplitModels reads the values of --model.
func SplitModels(texts []string) (models [][]string, err error) {
	if len(texts) == 0 {
		return nil, cli.Usagef("give --returns, --factors and --model, such as --model Mkt-RF,SMB,HML")
	}
	return SplitLists("model", texts)
}

// SplitLists reads the values of a flag that may be repeated, each a list of names.
func SplitLists(flag string, texts []string) (lists [][]string, err error) {
	for _, text := range texts {
		names, err := SplitNames(flag, text)
		if err != nil {
			return nil, err
		}
		lists = append(lists, names)
	}
	return lists, nil
}

// ParseEach reads a list of choices, and keeps each once.
func ParseEach[T comparable](names []string, parse func(string) (T, error)) (choices []T, err error) {
	for _, name := range names {
		choice, err := parse(strings.TrimSpace(name))
		if err != nil {
			return nil, cli.Usagef("%w", err)
		}
		choices = list.AddNew(choices, choice)
	}
	return choices, nil
}

// Positive checks numeric flags whose zero stands for the default, and so cannot be asked for.
func Positive(cmd *cobra.Command, names ...string) error {
	for _, name := range names {
		flag := cmd.Flags().Lookup(name)
		x, _ := strconv.ParseFloat(flag.Value.String(), 64) // which the flag has checked
		if flag.Changed && !(x > 0) {
			return cli.Usagef("--%s must be positive", name)
		}
	}
	return nil
}

// Refuse checks that none of the named flags is given, since they mean nothing with a role.
func Refuse(cmd *cobra.Command, role string, names ...string) error {
	if i := slices.IndexFunc(names, cmd.Flags().Changed); i >= 0 {
		return cli.Usagef("--%s does not apply to %s", names[i], role)
	}
	return nil
}

// IfGiven returns a flag's value, or nil if it was left at its default.
func IfGiven[T any](cmd *cobra.Command, name string, value *T) *T {
	if cmd.Flags().Changed(name) {
		return value
	}
	return nil
}

// Complete gives the shell the values of a flag.
func Complete(cmd *cobra.Command, flag string, values ...string) {
	complete := cobra.FixedCompletions(values, cobra.ShellCompDirectiveNoFileComp)
	cobra.CheckErr(cmd.RegisterFlagCompletionFunc(flag, complete))
}
