// Package montecarlo runs simulation experiments and bootstraps, whole or in shards.
//
// [SDF], [TwoPass] and [Term] are the experiments of the papers, and [DAPM] and [Rough] are ours. [BootstrapSDF],
// [BootstrapTwoPass] and [BootstrapDAPM] resample a fit's data. [Run] does some or all of the replications, and [Merge]
// gives the figures.
//
// Every replication has a random stream of its own, and a [Shard] keeps what each one found. So on one
// backend the figures are the same, bit for bit, with any number of threads or shards, and after any interruption.
package montecarlo

// This package has the public names and their documentation, and the work is done under internal:
//
//	runner       plans, runs, stores and merges replications, and knows no family of estimators
//	calibration  has the samples and the draws that the experiments on returns share
//	simFAMILY    has a family's experiment and bootstrap
//
// To add a family, write such a package, and a file here like term.go.
