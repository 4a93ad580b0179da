package sas

// expandRuns undoes COMPRESS=CHAR, which SAS calls SASYZCRL. It reports whether the data fill the row exactly.
//
// The high half of a byte is a command, and the low half starts a length. A command copies the bytes that follow,
// or repeats one.
func expandRuns(row, stored []byte) bool {
	for len(stored) > 0 {
		command := &runCommands[stored[0]>>4]
		length := int(stored[0] & 15)
		if command.least == 0 || len(stored) < command.size {
			return false
		}
		if command.isLong {
			length = length<<8 | int(stored[1])
		}
		length += command.least
		filler := command.filler
		if command.namesFiller {
			filler = stored[command.size-1]
		}
		stored = stored[command.size:]
		if length > len(row) || command.copies && length > len(stored) {
			return false
		}
		if command.copies {
			copy(row, stored[:length])
			stored = stored[length:]
		} else {
			fill(row[:length], filler)
		}
		row = row[length:]
	}
	return len(row) == 0
}

var runCommands = [16]struct {
	size        int  // of the command, in bytes
	least       int  // is added to the length; zero if there is no such command
	isLong      bool // the second byte ends the length
	copies      bool
	namesFiller bool // in its last byte
	filler      byte
}{
	0x0: {size: 2, least: 64, isLong: true, copies: true},
	0x1: {size: 2, least: 64 + 4096, isLong: true, copies: true},
	0x2: {size: 1, least: 96, copies: true},
	0x4: {size: 3, least: 18, isLong: true, namesFiller: true},
	0x5: {size: 2, least: 17, isLong: true, filler: '@'},
	0x6: {size: 2, least: 17, isLong: true, filler: ' '},
	0x7: {size: 2, least: 17, isLong: true},
	0x8: {size: 1, least: 1, copies: true},
	0x9: {size: 1, least: 17, copies: true},
	0xa: {size: 1, least: 33, copies: true},
	0xb: {size: 1, least: 49, copies: true},
	0xc: {size: 2, least: 3, namesFiller: true},
	0xd: {size: 1, least: 2, filler: '@'},
	0xe: {size: 1, least: 2, filler: ' '},
	0xf: {size: 1, least: 2},
}

func fill(dst []byte, filler byte) {
	for i := range dst {
		dst[i] = filler
	}
}

// expandRoss is expandRuns for COMPRESS=BINARY, or SASYZCR2, which is Ross Data Compression.
//
// Two bytes have a bit for each of the next sixteen items, which says whether it is a command or a plain byte.
func expandRoss(row, stored []byte) bool {
	done := 0
	for len(stored) > 2 {
		areCommands := uint16(stored[0])<<8 | uint16(stored[1])
		stored = stored[2:]
		for bit := uint16(1 << 15); bit != 0 && len(stored) > 0; bit >>= 1 {
			if done == len(row) {
				return false
			}
			if areCommands&bit == 0 {
				row[done] = stored[0]
				done++
				stored = stored[1:]
				continue
			}
			size, length := obeyRoss(row, done, stored)
			if size == 0 {
				return false
			}
			done += length
			stored = stored[size:]
		}
	}
	return done == len(row)
}

// obeyRoss adds to a row what one command says, which is to repeat a byte or an earlier part of the row.
// It returns the size of the command, or zero if it is faulty, and the length of what it added.
func obeyRoss(row []byte, done int, stored []byte) (size, length int) {
	const shortRun, longRun, longCopy = 0, 1, 2
	command, low := int(stored[0]>>4), int(stored[0]&15)
	size = 2
	if command == longRun || command == longCopy {
		size = 3
	}
	if len(stored) < size {
		return 0, 0
	}
	count := low + int(stored[1])<<4
	switch command {
	case shortRun:
		length = low + 3
	case longRun:
		length = count + 19
	case longCopy:
		length = int(stored[2]) + 16
	default:
		length = command
	}
	if length > len(row)-done {
		return 0, 0
	}
	if command <= longRun {
		fill(row[done:done+length], stored[size-1])
		return size, length
	}
	back := count + 3
	if back > done {
		return 0, 0
	}
	for i := done; i < done+length; i++ { // a byte at a time, since the two parts may overlap
		row[i] = row[i-back]
	}
	return size, length
}
