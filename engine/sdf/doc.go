// Package sdf estimates a linear stochastic discount factor from an unbalanced
// panel of single stocks, by the method of Kim and Korajczyk.
//
// For excess returns the SDF is m = 1 + f'δ, with E[mR] = 0; for gross returns
// it is m = δ₀ + f'δ, with E[mR] = 1. The sample is cut into short blocks, each
// of which uses the stocks that have all their returns in it, so a stock need
// not survive the sample. δ minimises the stocks' squared pricing errors, with
// a correction for the noise that a short block leaves in them (Theorem 2.2).
//
// [Estimate] goes from two panels to a [Fit]. Returns enter only through their
// [Moments], which add across stocks and serve any number of models; a program
// can feed stocks in one at a time and never hold a panel.
//
// [Options] also give the paper's balanced and agnostic estimators, latent factors,
// checks of sensitivity, and our overlapping blocks and weights. [EstimateSubsets]
// fits every subset of a model.
//
// No function modifies its inputs, and a Fit shares no memory with them.
package sdf
