package meter

import (
	"errors"
	"runtime"
	"sync/atomic"
	"unsafe"

	"github.com/cilium/ebpf"
	"golang.org/x/sys/unix"
)

// counters is an eBPF array of numbers, which programs add to and this process reads through its own
// memory. The memory is released only once it is unreachable, so it can be read even after Close.
type counters struct {
	array  *ebpf.Map
	length int
	cells  []atomic.Uint64
}

func newCounters(name string, length int) (*counters, error) {
	const cellSize = 8

	RaiseMemlock()
	array, err := ebpf.NewMap(&ebpf.MapSpec{
		Name: name, Type: ebpf.Array, Flags: unix.BPF_F_MMAPABLE, KeySize: 4, ValueSize: cellSize, MaxEntries: uint32(length),
	})
	if err != nil {
		return nil, err
	}
	memory, err := unix.Mmap(array.FD(), 0, length*cellSize, unix.PROT_READ|unix.PROT_WRITE, unix.MAP_SHARED)
	if err != nil {
		return nil, errors.Join(err, array.Close())
	}
	c := &counters{array: array, length: length, cells: unsafe.Slice((*atomic.Uint64)(unsafe.Pointer(&memory[0])), length)}
	runtime.AddCleanup(c, func(memory []byte) { _ = unix.Munmap(memory) }, memory)
	return c, nil
}

func (c *counters) peek(i int) uint64 {
	defer runtime.KeepAlive(c)
	return c.cells[i].Load()
}

// take returns a counter, and clears it.
func (c *counters) take(i int) uint64 {
	defer runtime.KeepAlive(c)
	if c.cells[i].Load() == 0 { // most are, and a swap costs ten times as much
		return 0
	}
	return c.cells[i].Swap(0)
}

// Close releases the map. A program that uses it keeps it alive.
func (c *counters) Close() error { return c.array.Close() }
