package testkit

import (
	"errors"
	"os"
	"os/exec"
	"strconv"
	"testing"

	"github.com/rogpeppe/go-internal/testscript"

	"github.com/apm/apm/blas"
)

// Scripts runs a command's testdata/*.txtar, each in a copy of the project's
// sample files. They may use the conditions [openblas] and [data], and the
// command `status CODE PROGRAM ARG...`, which requires that exit code.
func Scripts(t *testing.T) {
	testscript.Run(t, testscript.Params{
		Dir: "testdata",
		Setup: func(env *testscript.Env) error {
			for _, name := range []string{"APM_DATA", "OPENBLAS_CORETYPE", "OPENBLAS_L2_SIZE"} {
				if value, ok := os.LookupEnv(name); ok {
					env.Setenv(name, value)
				}
			}
			return os.CopyFS(env.WorkDir, os.DirFS("../../testdata"))
		},
		Condition: func(name string) (bool, error) {
			switch name {
			case "openblas":
				_, err := blas.Open(blas.OpenBLAS)
				return err == nil, nil
			case "data":
				return os.Getenv("APM_DATA") != "", nil
			}
			return false, errors.New("unknown condition")
		},
		Cmds: map[string]func(*testscript.TestScript, bool, []string){"status": status},
	})
}

func status(ts *testscript.TestScript, _ bool, args []string) {
	err := ts.Exec(args[1], args[2:]...)
	if exit, ok := errors.AsType[*exec.ExitError](err); !ok || strconv.Itoa(exit.ExitCode()) != args[0] {
		ts.Fatalf("got %v, want exit status %s", err, args[0])
	}
}
