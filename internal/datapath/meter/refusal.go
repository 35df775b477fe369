package meter

import (
	"errors"
	"fmt"

	"github.com/cilium/ebpf"
	"golang.org/x/sys/unix"

	"github.com/tailbound/tailbound/internal/datapath"
)

// This file explains why the kernel refuses a meter. It gives the same error, EPERM, for a missing
// capability and for too low a limit on locked memory.

// Explain marks the errors that a retry cannot fix as unsupported, and says what is missing.
func Explain(err error) error {
	switch {
	case errors.Is(err, unix.EPERM):
		return currentProcess().refusal()
	case errors.Is(err, unix.ENOSYS):
		return fmt.Errorf("%w: the kernel lacks eBPF, or a seccomp profile hides it", datapath.ErrUnsupported)
	case errors.Is(err, ebpf.ErrNotSupported):
		return fmt.Errorf("%w: the meter needs Linux 5.10 or later: %w", datapath.ErrUnsupported, err)
	}
	return err
}

// A process is what decides whether the kernel lets us load eBPF.
type process struct {
	// release is the kernel's, such as "5.10.0-28-amd64".
	release string
	// capable is true if it has the capabilities that the meter needs.
	capable bool
	// memlock is its RLIMIT_MEMLOCK, in bytes.
	memlock uint64
}

func currentProcess() process {
	var (
		system unix.Utsname
		limit  unix.Rlimit
		sets   [2]unix.CapUserData
	)
	// If a seccomp profile refuses these too, the zero values lead to the message that names it.
	_ = unix.Uname(&system)
	_ = unix.Getrlimit(unix.RLIMIT_MEMLOCK, &limit)
	_ = unix.Capget(&unix.CapUserHeader{Version: unix.LINUX_CAPABILITY_VERSION_3}, &sets[0])
	has := func(capability int) bool { return sets[capability/32].Effective&(1<<(capability%32)) != 0 }
	return process{
		release: unix.ByteSliceToString(system.Release[:]),
		capable: has(unix.CAP_NET_ADMIN) && (has(unix.CAP_BPF) || has(unix.CAP_SYS_ADMIN)),
		memlock: limit.Cur,
	}
}

// refusal returns the likely reason for an EPERM.
func (p process) refusal() error {
	if p.capable && p.memlock != unix.RLIM_INFINITY && p.chargesMemlock() {
		return fmt.Errorf("%w: the meter does not fit in RLIMIT_MEMLOCK, which is %d KiB, and which before Linux 5.11 must hold all of "+
			"root's eBPF on the node: set LimitMEMLOCK=infinity in the container runtime's systemd unit, "+
			"restart the runtime, and then delete the agent's pod", datapath.ErrUnsupported, p.memlock>>10)
	}
	return fmt.Errorf("%w: the meter needs the capabilities BPF and NET_ADMIN, "+
		"outside any user namespace, and a seccomp profile that allows bpf()", datapath.ErrUnsupported)
}

// chargesMemlock reports whether eBPF counts against RLIMIT_MEMLOCK. From Linux 5.11 it counts
// against the memory cgroup instead.
func (p process) chargesMemlock() bool {
	var major, minor int
	_, err := fmt.Sscanf(p.release, "%d.%d", &major, &minor)
	return err == nil && (major < 5 || major == 5 && minor < 11)
}

// RaiseMemlock raises RLIMIT_MEMLOCK as far as a process may without SYS_RESOURCE. Call it before
// making a map.
func RaiseMemlock() {
	var limit unix.Rlimit
	if unix.Getrlimit(unix.RLIMIT_MEMLOCK, &limit) == nil && limit.Cur < limit.Max {
		_ = unix.Setrlimit(unix.RLIMIT_MEMLOCK, &unix.Rlimit{Cur: limit.Max, Max: limit.Max}) // if it matters, the map fails
	}
}
