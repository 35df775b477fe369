// Package labtest adapts package lab for tests. Its helpers fail the test on an error, skip it if
// the machine lacks a feature, and clean up when it ends. A test package calls Main from its
// TestMain, and its tests then start with NewNetwork.
package labtest

import (
	"errors"
	"fmt"
	"net/netip"
	"os"
	"path/filepath"
	"testing"
	"time"

	"github.com/tailbound/tailbound/test/lab"
)

// Main is the TestMain of a package whose tests need the lab. It runs them in namespaces of their
// own. If the machine does not allow that, it runs them anyway, and those that need the lab fail or
// skip as Must decides.
func Main(m *testing.M) {
	code, err := lab.Isolate(m.Run)
	switch {
	case errors.Is(err, lab.ErrNoNamespaces):
		code = m.Run()
	case err != nil:
		fmt.Fprintln(os.Stderr, err)
		code = 1
	}
	os.Exit(code)
}

// Must ends a test if any of the errors is not nil. If the error is that the machine lacks a
// feature, it skips the test instead, except in CI.
func Must(tb testing.TB, errs ...error) {
	tb.Helper()
	err := errors.Join(errs...)
	for _, missing := range []error{lab.ErrNoNamespaces, lab.ErrNoControlPlane, lab.ErrNoRoot, lab.ErrNoProgram} {
		if errors.Is(err, missing) && os.Getenv("CI") == "" {
			tb.Skip(err)
		}
	}
	if err != nil {
		tb.Fatal(err)
	}
}

// Eventually repeats a check until it passes, and fails the test if that takes over half a minute.
func Eventually(tb testing.TB, check func() error) {
	tb.Helper()
	Within(tb, 30*time.Second, check)
}

// Within is like Eventually, with the given timeout.
func Within(tb testing.TB, timeout time.Duration, check func() error) {
	tb.Helper()
	err := check()
	deadline := time.Now().Add(timeout)
	for err != nil && time.Now().Before(deadline) {
		time.Sleep(25 * time.Millisecond)
		err = check()
	}
	Must(tb, err)
}

// Traces returns the real traces in the directory that TAILBOUND_TRACES names. They
// are not ours to ship, so the test skips if that is unset; .ci/run always sets it.
func Traces(tb testing.TB) []string {
	tb.Helper()
	dir := os.Getenv("TAILBOUND_TRACES")
	if dir == "" {
		tb.Skip("TAILBOUND_TRACES does not name a directory of time,bytes files")
	}
	files, err := filepath.Glob(filepath.Join(dir, "*.csv"))
	if len(files) == 0 {
		tb.Fatalf("TAILBOUND_TRACES names %s, which has no CSV files", dir)
	}
	Must(tb, err)
	return files
}

// Network is a lab network whose methods end the test on an error.
type Network struct {
	*lab.Network
	tb testing.TB
}

// NewNetwork returns a network that lasts for the test.
func NewNetwork(tb testing.TB) Network {
	tb.Helper()
	network, err := lab.NewNetwork()
	Must(tb, err)
	tb.Cleanup(func() { Must(tb, network.Close()) })
	return Network{network, tb}
}

// Pod adds a pod.
func (n Network) Pod() *lab.Host {
	n.tb.Helper()
	pod, err := n.AddPod()
	Must(n.tb, err)
	return pod
}

// Flow starts a greedy TCP flow that lasts for the test. The test fails if the flow breaks.
func (n Network) Flow(from *lab.Host, to netip.Addr) *lab.Flow {
	n.tb.Helper()
	flow, err := n.StartFlow(from, to)
	Must(n.tb, err)
	n.tb.Cleanup(func() { Must(n.tb, flow.Stop()) })
	return flow
}

// Download is Flow, for one that a host receives from a server.
func (n Network) Download(into, server *lab.Host, at netip.Addr) *lab.Flow {
	n.tb.Helper()
	flow, err := lab.StartDownload(into, server, at)
	Must(n.tb, err)
	n.tb.Cleanup(func() { Must(n.tb, flow.Stop()) })
	return flow
}

// Send plays a stream to its end.
func (n Network) Send(stream lab.Stream, schedule []lab.Send) lab.Packets {
	n.tb.Helper()
	return n.Start(stream, schedule)()
}

// Start plays a stream in the background. The function that it returns waits for the stream to end.
func (n Network) Start(stream lab.Stream, schedule []lab.Send) func() lab.Packets {
	var packets lab.Packets
	done := make(chan error, 1)
	go func() {
		var err error
		packets, err = n.Play(stream, schedule)
		done <- err
		close(done)
	}()
	wait := func() lab.Packets {
		Must(n.tb, <-done)
		return packets
	}
	n.tb.Cleanup(func() { wait() })
	return wait
}
