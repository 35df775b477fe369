package e2e

// This file has the helpers with which tests follow a page of the manual.

import (
	"errors"
	"fmt"
	"io"
	"net"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strings"
	"sync"
	"testing"
	"time"

	corev1 "k8s.io/api/core/v1"
	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"
	"sigs.k8s.io/controller-runtime/pkg/client"

	"github.com/tailbound/tailbound/internal/model/units"
	"github.com/tailbound/tailbound/test/lab"
	"github.com/tailbound/tailbound/test/lab/labtest"
)

// commandsIn returns the blocks of commands in a page under docs. It checks their number, so that
// a new block cannot go untested.
func commandsIn(tb testing.TB, page string, count int) []string {
	tb.Helper()
	blocks := labtest.Blocks(tb, "docs/"+page, "sh")
	labtest.Must(tb, expect("the number of sh blocks in "+page, len(blocks), count))
	return blocks
}

// A reader is an administrator who follows the manual, on a cluster with one real node.
type reader struct {
	*node
	// dir stands for the top of the checkout. It is temporary, because the guides write files.
	dir string
	env []string
}

func newReader(t *testing.T) *reader {
	program(t, "../../bin/tailbound")
	r := &reader{node: newMeteredNode(t), dir: t.TempDir()}
	r.env = append(os.Environ(), "KUBECONFIG="+r.Kubeconfig, "HOME="+os.TempDir(), "NODE="+nodeName,
		"PATH="+absolute(t, "../../bin")+":"+os.Getenv("PATH"))
	labtest.Must(t, os.Symlink(absolute(t, "../../config"), filepath.Join(r.dir, "config")))
	return r
}

func (r *reader) shell(commands string) (string, error) {
	cmd := exec.Command("bash", "-eo", "pipefail", "-c", commands)
	cmd.Dir = r.dir
	cmd.Env = r.env
	return output(cmd)
}

// follow runs commands that must succeed, and returns what they print.
func (r *reader) follow(commands string) string {
	r.tb.Helper()
	printed, err := r.shell(commands)
	labtest.Must(r.tb, err)
	return printed
}

func (r *reader) write(file, text string) {
	r.tb.Helper()
	labtest.Must(r.tb, os.WriteFile(filepath.Join(r.dir, file), []byte(text), 0o600))
}

// reportEverySecond is the only edit that tests make to a manifest. It saves waiting a minute for
// each report. The link must be the file's last object, and its spec the last field.
func (r *reader) reportEverySecond(file string) {
	r.tb.Helper()
	text, err := os.ReadFile(filepath.Join(r.dir, file))
	labtest.Must(r.tb, err)
	r.write(file, string(text)+"  measurement: {interval: 1s}\n")
}

// podIn adds a pod to the node, in a namespace that it creates if need be.
func (r *reader) podIn(namespace string, namespaceLabels, labels map[string]string) *lab.Host {
	r.tb.Helper()
	pod := r.Pod()
	err := r.Client.Create(r.tb.Context(), &corev1.Namespace{ObjectMeta: metav1.ObjectMeta{Name: namespace, Labels: namespaceLabels}})
	labtest.Must(r.tb, client.IgnoreAlreadyExists(err), r.CreatePod(r.tb.Context(), lab.NewPod(nodeName, namespace, "pod", labels, pod.V4)))
	return pod
}

// awaitVerdict repeats a "tailbound status" command until it gives each class the verdict.
func (r *reader) awaitVerdict(command, verdict string, classes ...string) {
	r.tb.Helper()
	var printed string
	labtest.Eventually(r.tb, func() error {
		printed = r.follow(command)
		for _, class := range classes {
			if !regexp.MustCompile(`(?m)^(\S+ +)?` + class + ` .* ` + verdict + `\b`).MatchString(printed) {
				return fmt.Errorf("%s is not %s in:\n%s", class, verdict, printed)
			}
		}
		return nil
	})
	r.tb.Logf("$ %s%s", command, printed)
}

// failsWithoutNodes takes the label that a link selects off the node, and checks that each line of a
// guide's last check then times out.
func (r *reader) failsWithoutNodes(check, link, label string) {
	r.tb.Helper()
	r.kubectl("label", "node", nodeName, label+"-")
	r.awaitLink(link, "Programmed=False/NoNodesSelected")
	check = regexp.MustCompile(`--timeout=\w+( &&)?`).ReplaceAllString(check, "--timeout=1s")
	for command := range strings.Lines(check) {
		_, err := r.shell(command)
		if err == nil {
			r.tb.Fatalf("with no node selected, this still succeeds: %s", command)
		}
		labtest.Must(r.tb, mentions(err.Error(), "timed out"))
	}
}

// A connection is one by TCP to the peer. A port that is zero is chosen freely. One with a
// sourcePort stands for a server's replies, which look the same to the classifier.
type connection struct {
	from             *lab.Host
	port, sourcePort int
	// download has the peer send on it.
	download bool
}

// connect opens a connection, and returns its two ends and a function that closes them.
func (n *node) connect(c connection) (sender, receiver *net.TCPConn, closeBoth func()) {
	n.tb.Helper()
	var listener *net.TCPListener
	labtest.Must(n.tb, n.Peer.Do(func() (err error) {
		listener, err = net.ListenTCP("tcp", &net.TCPAddr{IP: n.Peer.V4.AsSlice(), Port: c.port})
		return err
	}))
	defer listener.Close()
	labtest.Must(n.tb, c.from.Do(func() (err error) {
		sender, err = net.DialTCP("tcp", &net.TCPAddr{Port: c.sourcePort}, listener.Addr().(*net.TCPAddr))
		return err
	}))
	receiver, err := listener.AcceptTCP()
	// Closing with a reset frees the source port at once.
	labtest.Must(n.tb, err, sender.SetLinger(0))
	if c.download {
		sender, receiver = receiver, sender
	}
	return sender, receiver, func() {
		sender.Close()
		receiver.Close()
	}
}

// trickle sends a few Mbit/s on each connection until stop is called, so that there is traffic to measure.
func (n *node) trickle(connections ...connection) (stop func()) {
	n.tb.Helper()
	var running sync.WaitGroup
	var closers []func()
	for _, c := range connections {
		sender, receiver, closeBoth := n.connect(c)
		closers = append(closers, closeBoth)
		running.Go(func() { _, _ = io.Copy(io.Discard, receiver) }) // it ends with an error when closed
		running.Go(func() {
			for {
				if _, err := sender.Write(make([]byte, 1000)); err != nil {
					return
				}
				time.Sleep(2 * time.Millisecond)
			}
		})
	}
	stop = sync.OnceFunc(func() {
		for _, closeBoth := range closers {
			closeBoth()
		}
		running.Wait()
	})
	n.tb.Cleanup(stop)
	return stop
}

// landsByTCP is lands for classes that match TCP ports. It checks that the wanted queue counted
// all of a short transfer, and that no other queue counted any of it.
func (n *node) landsByTCP(c connection, want string) error {
	n.tb.Helper()
	// ARP, neighbour discovery and the end of an earlier connection may add a little.
	const size, chatter units.Bytes = 10_000, 999

	before := n.counters(lab.Uplink)
	sender, receiver, closeBoth := n.connect(c)
	defer closeBoth()
	labtest.Must(n.tb, receiver.SetReadDeadline(time.Now().Add(10*time.Second)))
	_, writeErr := sender.Write(make([]byte, int(size)))
	_, readErr := io.CopyN(io.Discard, receiver, int64(size))
	if err := errors.Join(writeErr, readErr); err != nil {
		return err
	}

	after := n.counters(lab.Uplink)
	landed := after[want].Sent-before[want].Sent >= size
	for name, counters := range after {
		if name != want && counters.Sent-before[name].Sent > chatter {
			landed = false
		}
	}
	if !landed {
		return fmt.Errorf("TCP from port %d to port %d should be in %s, but the queues went from %v to %v", c.sourcePort, c.port, want, before, after)
	}
	return nil
}
