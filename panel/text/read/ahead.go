package read

import "io"

// An aheadReader expands compressed data on a goroutine of its own. That is the slowest step of reading them,
// and would pause and change cores if the workers took turns at it.
type aheadReader struct {
	full chan filled // closed when the goroutine ends
	free chan []byte
	stop chan struct{}

	current filled
	used    int
}

// filled is a buffer's data, and the error that follows them.
type filled struct {
	data []byte
	err  error
}

func readAhead(r io.Reader) *aheadReader {
	const buffers = 4
	a := &aheadReader{full: make(chan filled, buffers), free: make(chan []byte, buffers), stop: make(chan struct{})}
	for range buffers {
		a.free <- nil
	}
	go a.produce(r)
	return a
}

func (a *aheadReader) produce(r io.Reader) {
	defer close(a.full)
	for {
		select {
		case <-a.stop:
			return
		case room := <-a.free:
			data, err := fill(room[:0], defaultChunkSize, r)
			a.full <- filled{data, err}
			if err != nil {
				return
			}
		}
	}
}

func (a *aheadReader) Read(p []byte) (int, error) {
	for a.used == len(a.current.data) {
		if a.current.err != nil {
			return 0, a.current.err
		}
		if a.current.data != nil {
			a.free <- a.current.data
		}
		a.current = <-a.full
		a.used = 0
	}
	n := copy(p, a.current.data[a.used:])
	a.used += n
	return n, nil
}

// close waits for the goroutine, which reports progress as it reads.
func (a *aheadReader) close() {
	close(a.stop)
	for range a.full { // until it is closed
	}
}
