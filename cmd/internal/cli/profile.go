package cli

import (
	"bytes"
	"cmp"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"

	"github.com/apm/apm/blas"
	"github.com/apm/apm/internal/safe"
)

// ProfileUsage is the help of the flag that names a tuning profile.
const ProfileUsage = "tuning profile for auto: a `FILE` from apmbench tune, or none " +
	"(default: $APM_PROFILE, or the one that it saved)"

// ProfilePath returns the file that a flag stands for, which is "" for none, and whether anyone named it.
func ProfilePath(flag string) (path string, named bool) {
	path = cmp.Or(flag, os.Getenv("APM_PROFILE"))
	if path == "none" {
		return "", true
	}
	if path != "" {
		return path, true
	}
	folder, err := os.UserConfigDir()
	if err != nil {
		return "", false
	}
	return filepath.Join(folder, "apm", "profile.json"), false
}

// LoadProfile returns the profile that a flag stands for.
// It is nil if there is none, or if it is ignored, and then a notice says why.
func LoadProfile(flag string) (p *blas.Profile, notice string) {
	path, named := ProfilePath(flag)
	if path == "" {
		return nil, ""
	}
	p, err := readProfile(path)
	switch {
	case errors.Is(err, fs.ErrNotExist) && !named:
		return nil, ""
	case err != nil:
		const format = "notice: %s is ignored, and the defaults are used: %v; apmbench tune writes a new one"
		return nil, safe.Text(fmt.Sprintf(format, path, err))
	}
	return p, ""
}

// readProfile also checks that it suits this machine.
func readProfile(path string) (*blas.Profile, error) {
	text, err := ReadText(path)
	if err != nil {
		return nil, err
	}
	profile, err := blas.ReadProfile(bytes.NewReader(text))
	if err != nil {
		return nil, err
	}
	if _, err := blas.OpenTuned(profile); err != nil {
		return nil, err
	}
	return &profile, nil
}
