// Package vm boots Debian's kernels in QEMU, for tests that need a kubelet, or a kernel other than
// the machine's. It uses software emulation, so it needs no privilege, and a guest is some ten
// times slower than its host: judge counts and states there, and not delays.
//
// It works only inside lab.Isolate. hack/guest-image makes the disks. Start with Boot, in this
// file. network.go connects the machines, disk.go gives them files, and shell.go runs commands.
package vm

import (
	"errors"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"syscall"

	"github.com/vishvananda/netlink"

	"github.com/tailbound/tailbound/test/lab"
)

const qemuProgram = "qemu-system-x86_64"

// Config describes a machine.
type Config struct {
	// Number is from 1 to 9, and sets the machine's name and addresses.
	Number int
	// Images is the directory that hack/guest-image fills, and Kernel is a version that is there.
	Images, Kernel string
	Uplink         Uplink
	// Disk is an image from Files.Disk. The machine mounts it at /lab.
	Disk string
}

// Name returns the machine's host name.
func (c Config) Name() string { return fmt.Sprint("node", c.Number) }

// Machine is a running guest. What it writes to its disks survives a reboot, but not Stop.
type Machine struct {
	Config
	qemu *lab.Daemon
	taps []netlink.Link
}

// Boot starts a machine, and returns at once. Call AwaitShell before the first command.
func Boot(c Config) (*Machine, error) {
	if !lab.Isolated() {
		return nil, lab.ErrNoNamespaces
	}
	kernel := filepath.Join(c.Images, c.Kernel)
	if _, err := os.Stat(kernel); err != nil {
		return nil, lab.Missing("the guest kernel " + c.Kernel + `, which "hack/guest-image ` + c.Kernel + `" makes`)
	}
	if err := addBridges(); err != nil {
		return nil, err
	}

	// The options after the console's only save time under emulation. "mitigations=off" is not among
	// them, because it would also relax the checks on eBPF programs.
	commandLine := fmt.Sprintf("NUMBER=%d UPLINK=%s net.ifnames=0 console=ttyS0 quiet "+
		"nopti nospectre_v2 norandmaps init_on_alloc=0 audit=0 nowatchdog tsc=reliable", c.Number, c.Uplink)
	args := []string{
		"-accel", "tcg", "-smp", "1", "-m", "2304", "-nodefaults", "-display", "none", "-serial", "stdio",
		"-kernel", kernel + "/vmlinuz", "-initrd", kernel + "/initrd", "-append", commandLine,
	}
	for _, disk := range []string{c.Images + "/root/root.img", kernel + "/modules.img", c.Disk} {
		args = append(args, "-drive", "format=raw,if=virtio,snapshot=on,file="+disk)
	}
	m := &Machine{Config: c}
	for i, port := range c.Uplink.ports() {
		name := fmt.Sprintf("tap%d%d", c.Number, i)
		tap, err := port.addTap(name)
		if err != nil {
			return nil, err
		}
		m.taps = append(m.taps, tap)
		args = append(args, port.qemuArgs(name, c.Number, i)...)
	}
	var err error
	m.qemu, err = lab.StartDaemon(nil, exec.Command(qemuProgram, args...))
	return m, err
}

// Console returns what the machine has printed, and QEMU's own errors.
func (m *Machine) Console() string { return m.qemu.Log() }

// Freeze halts the machine with all its state, so that others see it as down.
func (m *Machine) Freeze() error { return m.qemu.Signal(syscall.SIGSTOP) }

// Thaw undoes Freeze.
func (m *Machine) Thaw() error { return m.qemu.Signal(syscall.SIGCONT) }

// Stop cuts the machine's power.
func (m *Machine) Stop() error {
	err := m.qemu.Stop(syscall.SIGKILL)
	for _, tap := range m.taps {
		err = errors.Join(err, netlink.LinkDel(tap))
	}
	return err
}
