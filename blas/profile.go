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

// The limits of a profile.
const (
	// profileFormat is the version of a profile's JSON.
	profileFormat = 1
	// maxProfileBytes bounds what is read of a file that may be anything.
	maxProfileBytes = 1 << 20
	// A tile's size is a multiple of tileStep, up to maxTile.
	tileStep = 8
	maxTile  = 4096
)

// A Profile has the choices that suit one machine; `apmbench tune` finds them. They change results only by rounding.
type Profile struct {
	Format int `json:"apm_profile"`
	// CPU names the processor that it is for.
	CPU string `json:"cpu"`
	// Kernels is the [Level] of our own kernels.
	Kernels string `json:"kernels"`
	// Threads is the most workers that help, for estimators whose options leave that open.
	// Zero means one for each core.
	Threads    int        `json:"threads"`
	Tiles      Tiles      `json:"tiles"`
	Crossovers Crossovers `json:"crossovers"`
}

// Tiles are the sizes of what our kernels work on at once, in multiples of 8.
type Tiles struct {
	// NarrowGram and WideGram count the rows of a Gram matrix's operand, up to 512,
	// where it has at most 32 columns and where it has more.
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
	// SmallMul is the greatest dimension up to which it takes products too,
	// if it has its AVX-512 kernels for small matrices.
	SmallMul int `json:"small_mul"`
}

func (c Crossovers) byOperation() [operations]int {
	return [...]int{
		opGram:     c.Gram,
		opMul:      c.Mul,
		opSolve:    c.Solve,
		opSolveSPD: c.SolveSPD,
		opEigen:    c.Eigen,
		opSmallMul: c.SmallMul,
	}
}

// processor returns the name by which a profile knows this one.
func processor() string {
	brand := cmp.Or(cpuid.CPU.BrandName, "unknown")
	return fmt.Sprintf("%s (%s, family %d, model %d)", brand, runtime.GOARCH, cpuid.CPU.Family, cpuid.CPU.Model)
}

// DefaultProfile returns the choices of [Auto] at a level, on this processor.
func DefaultProfile(level Level) Profile {
	p := Profile{
		Format:     profileFormat,
		CPU:        processor(),
		Kernels:    level.String(),
		Tiles:      Tiles(kernel.DefaultTiles),
		Crossovers: Crossovers{Solve: 32, SolveSPD: 16, Eigen: 24, SmallMul: 48},
	}
	if level == Portable {
		p.Crossovers.Gram = 1
		p.Crossovers.Mul = 4
	}
	return p
}

// level checks the profile, and returns the level of its kernels.
func (p Profile) level() (Level, error) {
	switch {
	case p.Format > profileFormat:
		return 0, fmt.Errorf("%w: its format is %d, and this release reads up to %d",
			ErrProfile, p.Format, profileFormat)
	case !p.inRange():
		return 0, fmt.Errorf("%w: a value is missing or out of range", ErrProfile)
	case p.CPU != processor():
		return 0, fmt.Errorf("%w: it is for another processor, %s", ErrProfile, p.CPU)
	}
	for _, level := range Levels() {
		if level.String() == p.Kernels {
			return level, nil
		}
	}
	return 0, fmt.Errorf("%w: this processor cannot run its %q kernels", ErrProfile, p.Kernels)
}

func (p Profile) inRange() bool {
	orders := p.Crossovers.byOperation()
	return p.Format >= 1 && p.Threads >= 0 && slices.Min(orders[:]) >= 0 && p.Tiles.inRange()
}

func (t Tiles) inRange() bool {
	for _, size := range []int{t.NarrowGram, t.WideGram, t.MulDepth, t.MulWidth} {
		if size < tileStep || size > maxTile || size%tileStep != 0 {
			return false
		}
	}
	return max(t.NarrowGram, t.WideGram) <= kernel.MaxGramDepth
}

// ReadProfile reads one as JSON, in this format or an earlier one. [OpenTuned] checks it.
func ReadProfile(r io.Reader) (p Profile, err error) {
	err = json.NewDecoder(io.LimitReader(r, maxProfileBytes)).Decode(&p)
	if err != nil && p.Format <= profileFormat { // a later format is not damaged, and OpenTuned will say what it is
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
