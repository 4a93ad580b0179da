package peak

import "github.com/apm/apm/blas"

func spinner(level blas.Level) (spin func(int), lanes int) {
	switch level {
	case blas.AVX512:
		return spinAVX512, 8
	case blas.AVX2:
		return spinAVX2, 4
	default:
		return nil, 0
	}
}
