package lab

import (
	"errors"
	"fmt"
	"os"
	"os/exec"
	"slices"
	"strings"
	"syscall"
	"time"

	"github.com/prometheus/procfs"
	"golang.org/x/sys/unix"

	"github.com/tailbound/tailbound/internal/model/units"
)

// This file runs the manager and the agent as real processes, so that tests can signal them, limit
// their capabilities and measure what they cost.

// Daemon is a running manager or agent.
type Daemon struct {
	cmd *exec.Cmd
	log string
}

// StartDaemon starts a command in a host's namespace, with only the given capabilities. If the host
// is nil, the command runs beside the control plane and keeps all its capabilities.
func StartDaemon(in *Host, cmd *exec.Cmd, capabilities ...uintptr) (*Daemon, error) {
	log, err := os.CreateTemp("", "daemon-*.log")
	if err != nil {
		return nil, err
	}
	defer log.Close()
	cmd.Stdout, cmd.Stderr = log, log
	d := &Daemon{cmd: cmd, log: log.Name()}
	if in == nil {
		return d, cmd.Start()
	}
	return d, in.Do(func() error {
		// The command inherits the bounding set of this thread. No other thread is affected, and
		// this one is not used again.
		for capability := range uintptr(unix.CAP_LAST_CAP + 1) {
			if !slices.Contains(capabilities, capability) {
				if err := unix.Prctl(unix.PR_CAPBSET_DROP, capability, 0, 0, 0); err != nil && !errors.Is(err, unix.EINVAL) {
					return fmt.Errorf("drop capability %d: %w", capability, err)
				}
			}
		}
		return cmd.Start()
	})
}

// AgentCapabilities are those of the shipped DaemonSet.
var AgentCapabilities = []uintptr{unix.CAP_NET_ADMIN, unix.CAP_BPF, unix.CAP_NET_RAW}

// Signal sends a signal to the daemon, and does not wait for its effect.
func (d *Daemon) Signal(signal syscall.Signal) error { return d.cmd.Process.Signal(signal) }

// Stop sends a signal and waits for the daemon to end. It returns an error only if the signal is
// SIGTERM and the daemon does not exit cleanly. Stopping twice does nothing.
func (d *Daemon) Stop(signal syscall.Signal) error {
	if d.cmd.ProcessState != nil {
		return nil
	}
	// One that hangs is killed, so that its test fails and does not hang too.
	watchdog := time.AfterFunc(time.Minute, func() { _ = d.cmd.Process.Kill() })
	defer watchdog.Stop()
	err := errors.Join(d.cmd.Process.Signal(signal), d.cmd.Wait())
	if err != nil && signal == syscall.SIGTERM {
		return fmt.Errorf("%s: %w\n%s", d.cmd.Args[1], err, d.Log())
	}
	return nil
}

// Usage is what a process has cost so far.
type Usage struct {
	CPU        time.Duration
	PeakMemory units.Bytes
}

// Usage returns the CPU time and the peak resident memory of the daemon, which must be running.
func (d *Daemon) Usage() (Usage, error) {
	// /proc may belong to the outer PID namespace, where the daemon has another number. The fdinfo
	// of a pidfd gives the number that this /proc uses.
	pidfd, err := unix.PidfdOpen(d.cmd.Process.Pid, 0)
	if err != nil {
		return Usage{}, err
	}
	defer unix.Close(pidfd)
	info, err := os.ReadFile(fmt.Sprint("/proc/self/fdinfo/", pidfd))
	_, rest, _ := strings.Cut(string(info), "\nPid:")
	var pid int
	if _, scanErr := fmt.Sscan(rest, &pid); err != nil || scanErr != nil {
		return Usage{}, errors.Join(err, scanErr)
	}
	process, err := procfs.NewProc(pid)
	if err != nil {
		return Usage{}, err
	}
	stat, statErr := process.Stat()
	status, err := process.NewStatus()
	return Usage{CPU: duration(units.Seconds(stat.CPUTime())), PeakMemory: units.Bytes(status.VmHWM)}, errors.Join(statErr, err)
}

// Log returns what the daemon has printed.
func (d *Daemon) Log() string {
	text, err := os.ReadFile(d.log)
	if err != nil {
		return err.Error()
	}
	return string(text)
}
