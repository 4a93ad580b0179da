// Package blas is the linear algebra under the estimators.
//
// A [Backend] is a value that callers pass in options; the package never
// changes gonum's global implementations. There are three kinds:
//
//   - [Go] needs no cgo. It has AVX-512, AVX2 and portable kernels, chosen by
//     CPU detection, and uses gonum for factorisations.
//   - [OpenBLAS] is OpenBLAS and LAPACKE through gonum/netlib. It needs the
//     build tag openblas. Opening it sets the library to one thread, for the
//     whole process, because the estimators run their own workers.
//   - [Auto] chooses between them by operation and size.
//
// Every operation runs on the calling goroutine, is safe for concurrent use, and
// gives the same bits each time on one backend. Backends agree to rounding.
//
// Matrices are gonum's row-major [mat.Dense] and may be views. A destination
// must already have the right shape, and must not overlap an input.
package blas
