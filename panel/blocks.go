package panel

import (
	"fmt"
	"slices"
)

// Blocks is a view of a panel as consecutive blocks of equal length. A series
// belongs to the blocks in which it has every value.
type Blocks struct {
	panel  *Panel
	length int
	starts []int // each block's position on the panel's calendar; -1 if it is not all there
}

// Blocks cuts periods into blocks of the given length, and leaves out a last
// block that is not whole. The periods must be consecutive on the panel's
// calendar where the two overlap; outside it, blocks are empty.
func (p *Panel) Blocks(periods []Period, length int) (*Blocks, error) {
	if err := checkCalendar(periods); err != nil {
		return nil, err
	}
	if p.Len() == 0 || length < 1 {
		return nil, fmt.Errorf("%w: blocks need a series and a positive length", ErrInvalid)
	}
	if f := periods[0].frequency; f != p.Frequency() {
		return nil, fmt.Errorf("%w: the blocks are %v but the panel is %v", ErrFrequency, f, p.Frequency())
	}
	b := &Blocks{p, length, make([]int, len(periods)/length)}
	for i := range b.starts {
		block := periods[i*length:][:length]
		start, end := p.between(block[0], block[length-1])
		b.starts[i] = start
		if slices.Equal(p.calendar[start:end], block) {
			continue
		}
		b.starts[i] = -1
		for _, day := range p.calendar[start:end] {
			if _, found := position(block, day); !found {
				return nil, fmt.Errorf("%w: the panel has the day %v, which the blocks skip", ErrFrequency, day)
			}
		}
	}
	return b, nil
}

// Len returns the number of blocks.
func (b *Blocks) Len() int { return len(b.starts) }

// AppendRows appends to rows the values in block i of each series that belongs
// to it, in the panel's order. The rows alias the panel and must not be modified.
func (b *Blocks) AppendRows(rows [][]float64, i int) [][]float64 {
	if b.starts[i] < 0 {
		return rows
	}
	start, end := int32(b.starts[i]), int32(b.starts[i]+b.length)
	var hits [512]int32
	for spells := range slices.Chunk(b.panel.spells, len(hits)) {
		// Membership is as good as random, so it is counted and not branched on.
		n := 0
		for _, s := range spells {
			hits[n%len(hits)] = s.series
			n += int(uint32(^((start - s.start) | (s.end - end))) >> 31)
		}
		for _, hit := range hits[:n] {
			s := &b.panel.series[hit]
			rows = append(rows, s.Values[int(start)-s.Start:int(end)-s.Start])
		}
	}
	return rows
}

// Members returns the number of series that belong to at least one block.
func (b *Blocks) Members() int {
	// endFrom[t] is where the first block that starts at t or later ends.
	endFrom := make([]int32, len(b.panel.calendar))
	for _, start := range b.starts {
		if start >= 0 {
			endFrom[start] = int32(start + b.length)
		}
	}
	next := int32(len(endFrom) + 1)
	for t := len(endFrom) - 1; t >= 0; t-- {
		if endFrom[t] != 0 {
			next = endFrom[t]
		}
		endFrom[t] = next
	}
	members, last := 0, int32(-1)
	for _, s := range b.panel.spells {
		if s.series != last && endFrom[s.start] <= s.end {
			members, last = members+1, s.series
		}
	}
	return members
}
