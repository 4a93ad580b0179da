// Package report writes the results of any estimator as text, JSON, CSV, LaTeX, HTML and Markdown.
//
// [New] makes a [Document] of some fits, and [Document.Write] writes it. [Read] opens one that was saved
// as JSON. Every format is written from the document alone, so a saved one gives the same tables later.
//
// The package knows no family of estimators. It shows what every [engine.Fit] has: the coefficients with each kind of
// standard error, the tests, the sample and the warnings. To show more, give the fits Details and the document
// a [Style], as the apm command does for each of its families.
//
// Names from users' files stay text in every format: none can become a formula, a script, a TeX command or
// a terminal's escape.
package report
