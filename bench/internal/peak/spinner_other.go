//go:build !amd64

package peak

import "github.com/apm/apm/blas"

func spinner(blas.Level) (spin func(int), lanes int) { return nil, 0 }
