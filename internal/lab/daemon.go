package lab

import (
	"errors"
	"fmt"
	"os"
	"os/exec"
	"syscall"
)

// Daemon is a running manager or agent.
type Daemon struct {
	cmd *exec.Cmd
	log string
}

// StartDaemon starts a command in a host's namespace or, if that is nil, in the
// control plane's.
func StartDaemon(in *Host, cmd *exec.Cmd) (*Daemon, error) {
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
	return d, in.Do(cmd.Start)
}

// Stop sends a signal and waits for the daemon to end. After SIGTERM it must exit
// cleanly. Stopping twice does nothing.
func (d *Daemon) Stop(signal syscall.Signal) error {
	if d.cmd.ProcessState != nil {
		return nil
	}
	err := errors.Join(d.cmd.Process.Signal(signal), d.cmd.Wait())
	if err != nil && signal == syscall.SIGTERM {
		return fmt.Errorf("%s: %w\n%s", d.cmd.Args[1], err, d.Log())
	}
	return nil
}

// Log returns what the daemon has printed.
func (d *Daemon) Log() string {
	text, err := os.ReadFile(d.log)
	if err != nil {
		return err.Error()
	}
	return string(text)
}
