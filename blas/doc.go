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
//
// # Batches
//
// A batch is a matrix with one small problem in each column, so that each runs
// in its own SIMD lane. A batch of symmetric matrices has a row for each element
// of the lower triangle: see [Packed]. A batch of vectors has their elements as
// rows, and may stack several vectors for each matrix.
package blas
