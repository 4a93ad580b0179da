// Package apm is the root of an engine for estimating asset pricing models on
// the whole stock market. It has no code of its own: package panel holds data,
// package panel/read reads it from files, the packages under engine estimate,
// and package blas does their linear algebra.
package apm
