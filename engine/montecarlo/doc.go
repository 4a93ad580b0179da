// Package montecarlo runs simulation experiments and bootstraps, whole or in shards.
//
// [SDF], [TwoPass], [DAPM] and [Term] are the experiments of the papers. [BootstrapSDF], [BootstrapTwoPass]
// and [BootstrapDAPM] resample a fit's data. [Run] does some or all of the replications, and [Merge] gives the figures.
//
// Every replication has a random stream of its own, and a [Shard] keeps what each one found. So on one
// backend the figures are the same, bit for bit, with any number of threads or shards, and after any interruption.
package montecarlo
