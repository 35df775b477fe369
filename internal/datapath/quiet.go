package datapath

import (
	"time"
	"unsafe"

	"golang.org/x/sys/unix"
)

// These system calls do not tell Go's scheduler, which would wake its monitor thread at
// every tick of a pacer: that was a fifth of the agent's cost. The price is that a call
// which waits for a lock in the kernel also holds up garbage collection.

// Now returns the time on the kernel's monotonic clock, which the meter reads too.
func Now() time.Duration {
	var now unix.Timespec
	_, _, _ = unix.RawSyscall(unix.SYS_CLOCK_GETTIME, unix.CLOCK_MONOTONIC, uintptr(unsafe.Pointer(&now)), 0) // it cannot fail
	return time.Duration(now.Nano())
}

// QuietIO makes the call SYS_READ or SYS_WRITE, on a descriptor that does not block.
func QuietIO(call, fd uintptr, b []byte) (int, error) {
	n, _, errno := unix.RawSyscall(call, fd, uintptr(unsafe.Pointer(unsafe.SliceData(b))), uintptr(len(b)))
	if errno != 0 {
		return 0, errno
	}
	return int(n), nil
}
