package report

import (
	"fmt"
	"slices"
	"strings"

	"github.com/apm/apm/panel"
)

// BetaDetails are the keys of every fit that estimates betas first.
type BetaDetails struct {
	Betas string `json:"betas"`
	Use   Use    `json:"use"`
	// Correction is the kind of the correction for noisy betas, and CorrectionShare how much of it ran.
	Correction      string  `json:"correction,omitempty"`
	CorrectionShare float64 `json:"correction_share,omitempty"`
}

// Use counts what entered an estimate.
type Use struct {
	Balanced         bool           `json:"balanced"`
	Assets           int            `json:"assets"`
	Observations     int            `json:"observations"`
	ShortLives       int            `json:"short_lives"`
	MinObs           int            `json:"min_obs"`
	MinAssets        int            `json:"min_assets,omitempty"`
	Collinear        int            `json:"collinear,omitempty"`
	NoCharacteristic int            `json:"no_characteristic,omitempty"`
	NoSize           int            `json:"no_size,omitempty"`
	SingularWindows  int            `json:"singular_windows,omitempty"`
	Trim             int            `json:"trim,omitempty"`
	Window           int            `json:"window,omitempty"`
	SkippedPeriods   []panel.Period `json:"skipped_periods,omitempty"`
}

// useFacts says what was used and left out, and whether the correction ran.
func (fit Fit) useFacts() [][]string {
	use, shape, correction := fit.Use, "unbalanced", "off"
	if use.Balanced {
		shape = "balanced"
	}
	if *fit.BiasCorrection {
		correction = "on" + fit.correctionText()
	} else if slices.Contains([]string{"qmle", "mle", "ml", "gmm1"}, fit.Method) {
		correction = "not needed"
	}
	facts := [][]string{{"", "Used", fmt.Sprintf("%s assets and %s returns, %s", count(use.Assets), count(use.Observations), shape)}}
	var out []string
	for _, rule := range []struct {
		n    int
		what string
	}{
		{use.ShortLives, "assets with fewer than " + count(use.MinObs) + " returns"}, {use.Collinear, "assets with no betas"},
		{use.NoCharacteristic, "returns with no characteristic"}, {use.NoSize, "returns with no size"},
		{use.SingularWindows, "returns in singular windows"},
		{use.Trim, "periods at each end"}, {use.Window, "periods in the first window"}, {len(use.SkippedPeriods), "periods with no regression"},
	} {
		if rule.n > 0 {
			out = append(out, rule.what+": "+count(rule.n))
		}
	}
	if len(out) > 0 {
		facts = append(facts, []string{"", "Left out", strings.Join(out, "; ")})
	}
	if fit.Betas == "univariate" {
		facts = append(facts, []string{"", "Betas", "on each factor alone"})
	}
	if fit.StockWeights != "" {
		facts = append(facts, []string{"", "Weights", weightTexts[fit.StockWeights]})
	}
	return append(facts, []string{"", "Correction", "for noisy betas: " + correction})
}
