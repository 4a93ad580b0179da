// Package work gives the estimators scratch memory, and linear algebra on their backend that reads as a run of steps.
//
// It has one convention, which is gonum's: a function changes no argument but the one named dst, and returns
// its result. What gonum does as well is not here. Scale, add and slice with its methods, and outside the
// loops over assets allocate with it too. Products and solves come here, since the user chooses their backend.
package work
