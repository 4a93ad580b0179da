package report

import (
	"cmp"
	"strings"

	"github.com/apm/apm/engine"
)

var methodTitles = map[string]string{"fm": "Fama-MacBeth", "lml": "Linearised ML", "mle": "Exact ML", "fgls": "Feasible GLS", "fh": "Ferson-Harvey", "ml-truncated": "truncated ML"}

func methodTitle(method string) string { return cmp.Or(methodTitles[method], strings.ToUpper(method)) }

// testTitles are the null hypotheses. A name that ends in a colon goes on with a factor, which takes the place of the star.
var testTitles = map[string]string{
	"wald":                          "Wald test that no factor enters",
	"time_variation":                "All prices of risk are constant",
	"time_variation:":               "The price of * is constant",
	"time_variation_homoskedastic:": "The price of * is constant (homoskedastic)",
	"betas:":                        "All betas on * are zero",
	"betas_lr":                      "All betas are zero (likelihood ratio)",
	"restrictions":                  "The restrictions hold",
	"factor_means":                  "The premia are the factor means, with no constant",
	"cst_gls":                       "No pricing errors (cross-sectional test at GLS)",
	"cst_ml":                        "No pricing errors (cross-sectional test at ML)",
	"lrt":                           "No pricing errors (likelihood ratio, Bartlett)",
	"j_gmm1":                        "No pricing errors (J test of GMM1)",
	"j_gmm2":                        "No pricing errors (J test of GMM2)",
	"ols_gls":                       "OLS and GLS estimate the same premia",
	"grs":                           "All alphas are zero (GRS)",
	"shared":                        "The yields and the dynamics agree on the shared parameters",
	"j_dynamics":                    "The moment conditions of the dynamics hold",
	"rank":                          "A factor is useless (rank of the betas)",
}

func testTitle(test engine.Test) string {
	if kind, factor, found := strings.Cut(test.Name, ":"); found && testTitles[kind+":"] != "" {
		return strings.Replace(testTitles[kind+":"], "*", factor, 1)
	}
	return cmp.Or(testTitles[test.Name], test.Name)
}
