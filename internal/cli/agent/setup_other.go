//go:build !linux

package agent

import (
	"errors"

	"github.com/tailbound/tailbound/internal/daemon"
)

func prepare(*daemon.Daemon, string, string, string) (daemon.Setup, error) {
	return nil, errors.New("the agent programs a Linux kernel: run it on the node")
}
