package runner

import (
	"crypto/sha256"
	"encoding/binary"
	"fmt"
	"math"
	"slices"
	"strings"

	"github.com/apm/apm/engine"
	"github.com/apm/apm/panel"
)

// A Setting is one of the choices that define an experiment, in words.
type Setting struct {
	Name  string `json:"name"`
	Value string `json:"value"`
}

// newSetting writes a list with commas.
func newSetting(name string, value any) Setting {
	text := fmt.Sprint(value)
	switch list := value.(type) {
	case []string:
		text = strings.Join(list, ", ")
	case []int, []float64:
		text = strings.ReplaceAll(strings.Trim(text, "[]"), " ", ", ")
	}
	return Setting{name, text}
}

// Set adds a setting.
func (d *Design) Set(name string, value any) {
	d.settings = append(d.settings, newSetting(name, value))
}

// SetOnce is Set for one that each case may give again.
func (d *Design) SetOnce(name string, value any) {
	if setting := newSetting(name, value); !slices.Contains(d.settings, setting) {
		d.settings = append(d.settings, setting)
	}
}

// HasSetting reports whether the shard's run had one of that name.
func (s *State) HasSetting(name string) bool {
	return slices.ContainsFunc(s.Settings, func(setting Setting) bool { return setting.Name == name })
}

// CorrectionSetting is the name of the kind of correction for noisy betas.
const CorrectionSetting = "correction"

// SetCorrection names none for the homoskedastic one, so that its shards match those from before there was a choice.
func (d *Design) SetCorrection(kind engine.Correction) {
	if kind != engine.Homoskedastic {
		d.SetOnce(CorrectionSetting, kind)
	}
}

// Correction returns the kind with which the shard's replications were run, if any was.
func (s *State) Correction() engine.Correction {
	if slices.Contains(s.Settings, newSetting(CorrectionSetting, engine.LeaveOut)) {
		return engine.LeaveOut
	}
	return engine.Homoskedastic
}

// UnlessZero returns a setting's value, or what its zero means.
func UnlessZero[T comparable](value T, meaning string) any {
	var zero T
	if value == zero {
		return meaning
	}
	return value
}

// Switches lists those that are on, in alphabetical order, as a setting's value.
func Switches(switches map[string]bool) string {
	var names []string
	for name, on := range switches {
		if on {
			names = append(names, name)
		}
	}
	if len(names) == 0 {
		return "none"
	}
	slices.Sort(names)
	return strings.Join(names, ", ")
}

// Digest returns a few digits that tell some panels and further values from any others, for a setting.
func Digest(panels []*panel.Panel, more ...[]float64) string {
	const length = 6 // bytes
	hash := sha256.New()
	var bytes []byte
	write := func(values ...float64) {
		bytes = bytes[:0]
		for _, x := range values {
			if math.IsNaN(x) { // whose bits differ by processor
				x = math.MaxFloat64
			}
			bytes = binary.LittleEndian.AppendUint64(bytes, math.Float64bits(x))
		}
		hash.Write(bytes)
	}
	for _, values := range more {
		write(values...)
	}
	for _, p := range panels {
		for i := range p.Len() {
			write(float64(p.Series(i).Start))
			write(p.Series(i).Values...)
		}
	}
	return fmt.Sprintf("%x", hash.Sum(nil)[:length])
}
