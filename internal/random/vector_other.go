//go:build !amd64

package random

import "github.com/apm/apm/blas"

func fillerFor(blas.Level) filler { return portable }
