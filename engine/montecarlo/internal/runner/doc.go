// Package runner plans, runs, stores and merges replications. It knows no family of estimators.
//
// An [Experiment] fills in a [Design]: its settings, and a [Trial] for each case. A trial has a way to draw data, and
// estimators, each of which records a value in each of its columns. A figure is a formula in those columns:
//
//	t.Draw = func(r *Replication) error { r.Data = r.NormFloat64(); return nil }
//	t.Estimator("itself", func(r *Replication) error { r.Record(r.Data.(float64)); return nil })
//	t.Mean("x", "mean")
//
// [Run] returns a [Shard] with the settings, the formulas and every value, so [Merge] needs no experiment.
//
// A shard of an earlier release resumes and merges only with the same settings, figures and draws. So the settings'
// words and order, the order of the columns, and the order in which random numbers are taken are all promises.
package runner
