package blas

import (
	"cmp"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"runtime"
	"slices"

	"github.com/klauspost/cpuid/v2"

	"github.com/apm/apm/blas/internal/kernel"
)

// ErrProfile means that a profile is damaged, of a later format, or from another processor.
var ErrProfile = errors.New("unusable tuning profile")

// profileFormat is the version of a profile's JSON.
const profileFormat = 1

// A Profile has the choices that suit one machine; `apmbench tune` finds them. They change results only by rounding.
type Profile struct {
	Format int `json:"apm_profile"`
	// CPU names the processor that it is for.
	CPU string `json:"cpu"`
	// Kernels is the [Level] of our own kernels.
	Kernels string `json:"kernels"`
	// Threads is the most workers that help, for estimators whose options leave that open. Zero means one for each core.
	Threads    int        `json:"threads"`
	Tiles      Tiles      `json:"tiles"`
	Crossovers Crossovers `json:"crossovers"`
}

// Tiles are the sizes of what our kernels work on at once, in multiples of 8.
type Tiles struct {
	// NarrowGram and WideGram count the rows of a Gram matrix's operand, up to 512, where it has at most 32 columns and where it has more.
	NarrowGram int `json:"narrow_gram"`
	WideGram   int `json:"wide_gram"`
	// MulDepth and MulWidth count the rows and columns of a product's right operand, up to 4096.
	MulDepth int `json:"mul_depth"`
	MulWidth int `json:"mul_width"`
}

// Crossovers are the orders from which OpenBLAS takes each operation, if it is in the build. Zero means never.
type Crossovers struct {
	// Gram goes for Toeplitz products too, and Mul is for the least of a product's dimensions.
	Gram     int `json:"gram"`
	Mul      int `json:"mul"`
	Solve    int `json:"solve"`
	SolveSPD int `json:"solve_spd"`
	Eigen    int `json:"eigen"`
	// SmallMul is the greatest dimension up to which it takes products too, if it has its AVX-512 kernels for small matrices.
	SmallMul int `json:"small_mul"`
}

func (c Crossovers) byOperation() [opSmallMul + 1]int {
	return [...]int{opGram: c.Gram, opMul: c.Mul, opSolve: c.Solve, opSolveSPD: c.SolveSPD, opEigen: c.Eigen, opSmallMul: c.SmallMul}
}

func processor() string {
	return fmt.Sprintf("%s (%s, family %d, model %d)", cmp.Or(cpuid.CPU.BrandName, "unknown"), runtime.GOARCH, cpuid.CPU.Family, cpuid.CPU.Model)
}

// DefaultProfile returns the choices of [Auto] at a level, on this processor.
func DefaultProfile(level Level) Profile {
	p := Profile{profileFormat, processor(), level.String(), 0, Tiles(kernel.DefaultTiles), Crossovers{Solve: 32, SolveSPD: 16, Eigen: 24, SmallMul: 48}}
	if level == Portable {
		p.Crossovers.Gram, p.Crossovers.Mul = 1, 4
	}
	return p
}

// level checks the profile.
func (p Profile) level() (Level, error) {
	t, orders, problem := p.Tiles, p.Crossovers.byOperation(), ""
	i := slices.IndexFunc(Levels(), func(l Level) bool { return l.String() == p.Kernels })
	switch {
	case p.Format > profileFormat:
		problem = fmt.Sprintf("its format is %d, and this release reads up to %d", p.Format, profileFormat)
	case p.Format < 1 || p.Threads < 0 || slices.Min(orders[:]) < 0 || max(t.NarrowGram, t.WideGram) > kernel.MaxGramDepth ||
		slices.ContainsFunc([]int{t.NarrowGram, t.WideGram, t.MulDepth, t.MulWidth}, func(n int) bool { return n < 8 || n > 4096 || n%8 != 0 }):
		problem = "a value is missing or out of range"
	case p.CPU != processor():
		problem = fmt.Sprintf("it is for another processor, %s", p.CPU)
	case i < 0:
		problem = fmt.Sprintf("this processor cannot run its %q kernels", p.Kernels)
	default:
		return Levels()[i], nil
	}
	return 0, fmt.Errorf("%w: %s", ErrProfile, problem)
}

// ReadProfile reads one as JSON, in this format or an earlier one. [OpenTuned] checks it.
func ReadProfile(r io.Reader) (p Profile, err error) {
	if err := json.NewDecoder(io.LimitReader(r, 1<<20)).Decode(&p); err != nil && p.Format <= profileFormat {
		return p, fmt.Errorf("%w: it is damaged (%w)", ErrProfile, err)
	}
	return p, nil
}

// OpenTuned is [Open] for [Auto], with the choices of a profile.
func OpenTuned(p Profile) (Backend, error) {
	if _, err := p.level(); err != nil {
		return nil, err
	}
	return open(Auto, p, loadOpenBLAS)
}

// kernels are those of a profile that has been checked.
func (p Profile) kernels() *kernel.Set {
	level, _ := p.level()
	set := level.kernels()
	set.Tiles = kernel.Tiles(p.Tiles)
	return set
}
