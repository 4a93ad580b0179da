package stocks

import (
	"fmt"
	"math"
	"strings"

	"github.com/apm/apm/engine"
	"github.com/apm/apm/internal/cell"
	"github.com/apm/apm/panel"
	"github.com/apm/apm/report"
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

// SetCorrection adds its kind, if any share of it ran.
func (b *BetaDetails) SetCorrection(kind engine.Correction, share float64) {
	if share > 0 {
		b.Correction = kind.String()
		b.CorrectionShare = share
	}
}

// Facts are the rows of an indented table: what was used and left out, and whether the correction ran.
// Unbiased says that the method needs none.
func (b *BetaDetails) Facts(fit report.Fit, unbiased bool) [][]string {
	facts := [][]string{{"", "Used", b.Use.used()}}
	if out := b.Use.leftOut(); out != "" {
		facts = append(facts, []string{"", "Left out", out})
	}
	if b.Betas == "univariate" {
		facts = append(facts, []string{"", "Betas", "on each factor alone"})
	}
	if fit.Weights != "" {
		facts = append(facts, []string{"", "Weights", WeightsFact(fit)})
	}
	return append(facts, []string{"", "Correction", "for noisy betas: " + b.correction(*fit.BiasCorrection, unbiased)})
}

func (b *BetaDetails) correction(ran, unbiased bool) string {
	switch {
	case !ran && unbiased:
		return "not needed"
	case !ran:
		return "off"
	case b.Correction == "": // in a result that was stored with no kind
		return "on"
	case b.CorrectionShare < 1:
		return fmt.Sprintf("on (%s, scaled back to %.1f%%)", b.Correction, math.Floor(1000*b.CorrectionShare)/10)
	}
	return "on (" + b.Correction + ")"
}

func (u Use) used() string {
	shape := "unbalanced"
	if u.Balanced {
		shape = "balanced"
	}
	return fmt.Sprintf("%s assets and %s returns, %s", cell.Count(u.Assets), cell.Count(u.Observations), shape)
}

func (u Use) leftOut() string {
	var out []string
	add := func(n int, what string) {
		if n > 0 {
			out = append(out, what+": "+cell.Count(n))
		}
	}
	add(u.ShortLives, "assets with fewer than "+cell.Count(u.MinObs)+" returns")
	add(u.Collinear, "assets with no betas")
	add(u.NoCharacteristic, "returns with no characteristic")
	add(u.NoSize, "returns with no size")
	add(u.SingularWindows, "returns in singular windows")
	add(u.Trim, "periods at each end")
	add(u.Window, "periods in the first window")
	add(len(u.SkippedPeriods), "periods with no regression")
	return strings.Join(out, "; ")
}
