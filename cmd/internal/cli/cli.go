// Package cli holds what the two commands share: exit codes, signals, output files and the version.
package cli

import (
	"context"
	"errors"
	"fmt"
	"os"
	"os/signal"
	"runtime/debug"
	"syscall"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"

	"github.com/apm/apm/internal/safe"
)

// Exit codes besides 0.
const (
	exitFailed      = 1
	exitUsage       = 2
	exitInterrupted = 130
)

// A failure is an error of a command that was called correctly.
type failure struct{ error }

func (f failure) Unwrap() error { return f.error }

type usageError struct{ error }

// Usagef returns an error in how a command was called.
func Usagef(format string, args ...any) error { return usageError{fmt.Errorf(format, args...)} }

// Action makes a command's RunE. Errors that do not come through it are cobra's, and so of usage.
func Action(run func(cmd *cobra.Command) error) func(*cobra.Command, []string) error {
	return func(cmd *cobra.Command, _ []string) error {
		err := run(cmd)
		if _, usage := errors.AsType[usageError](err); err == nil || usage {
			return err
		}
		return failure{err}
	}
}

// Main runs a command and returns its exit code.
func Main(root *cobra.Command) int {
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt, syscall.SIGTERM)
	defer stop()
	context.AfterFunc(ctx, stop) // a second signal kills, should the first find a read blocked
	root.SilenceErrors, root.SilenceUsage = true, true
	cmd, err := root.ExecuteContextC(ctx)
	if err == nil {
		return 0
	}
	if ctx.Err() != nil {
		root.PrintErrf("%s: interrupted\n", root.Name())
		return exitInterrupted
	}
	root.PrintErrf("%s: %s\n", root.Name(), safe.Lines(err.Error()))
	if _, failed := errors.AsType[failure](err); failed {
		return exitFailed
	}
	root.PrintErrf("Run '%s --help' for usage.\n", cmd.CommandPath())
	return exitUsage
}

// Version returns the module's version as the go command recorded it.
func Version() string {
	if info, ok := debug.ReadBuildInfo(); ok && info.Main.Version != "" && info.Main.Version != "(devel)" {
		return info.Main.Version
	}
	return "devel"
}

// Choice returns a flag whose value is parsed by a function. The name stands for the value in help.
func Choice[T fmt.Stringer](target *T, parse func(string) (T, error), name string) pflag.Value {
	return choice[T]{target, parse, name}
}

type choice[T fmt.Stringer] struct {
	target *T
	parse  func(string) (T, error)
	name   string
}

func (c choice[T]) Set(text string) (err error) {
	*c.target, err = c.parse(text)
	return err
}

func (c choice[T]) String() string { return (*c.target).String() }
func (c choice[T]) Type() string   { return c.name }
