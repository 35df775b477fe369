// Package classifier describes a node's classes, and keeps an nftables table that writes each
// packet's class into its priority. It works in the network namespace of the calling thread.
//
// Only netfilter sees a packet's source before it is masqueraded, so the table is needed even where
// the programs of package bpf run. There it gives a packet a tag, which names its class, and leaves
// the rest to them. Elsewhere it turns the tag into an HTB handle as the packet leaves by a shaped
// interface. A tag also stays on a packet that may be entering a tunnel, so that the outer packet
// inherits the class. Anywhere else it is removed. Package datapath defines both encodings.
//
// Start with Rules, in rules.go, and then Apply in this file. Apply compiles the rules into chains
// and sets (compile.go), compares those with what the kernel has (read.go), and writes the
// difference (write.go). A rule is a list of steps, from steps.go and priority.go. To see the
// result, run "nft list table inet tailbound" on a node.
//
// # Adding a match field
//
// In this package, a new field touches:
//
//   - rules.go: add it to Match.
//   - steps.go: add a step that tests it, for each IP family if they differ.
//   - matches.go: use that step in compileMatch, and add the field to Match.onlyPods. If you forget
//     the latter, a match on pods will silently ignore the new field.
//   - sets.go, only if it needs a new kind of set. If the set's keys are in the machine's byte
//     order, also list their type in writeSet, in write.go.
//
// Reading back needs no change. docs/design/development.md lists what it touches elsewhere, which
// includes the eBPF programs.
package classifier

import (
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/google/nftables"
	"github.com/mdlayher/netlink"
	"golang.org/x/sys/unix"

	"github.com/tailbound/tailbound/internal/datapath"
)

// TableName names our table, in the inet family.
const TableName = "tailbound"

func table() *nftables.Table {
	return &nftables.Table{Name: TableName, Family: nftables.TableFamilyINet}
}

// Apply makes the table follow the rules, in one transaction, and reads it back to confirm that. It
// reports whether anything had to change.
func Apply(rules Rules) (changed bool, err error) {
	wanted := compile(rules)
	err = withConnection(func(conn *nftables.Conn) error {
		installed, err := read(conn)
		if err != nil || installed.matches(wanted) {
			return err
		}
		changed = true
		// Inside a user namespace, the socket's buffer may be too small for the kernel's replies.
		// They are sent after the transaction has ended, so ENOBUFS says nothing of its outcome.
		// The read below does.
		if err := write(conn, installed, wanted); !errors.Is(err, unix.ENOBUFS) {
			return err
		}
		return nil
	})
	if err == nil && changed {
		err = withConnection(func(conn *nftables.Conn) error {
			installed, err := read(conn)
			if err == nil && !installed.matches(wanted) {
				return errors.New("it does not read back as written")
			}
			return err
		})
	}
	return changed, wrapError(err, "write")
}

// Remove deletes the table, and reports whether there was one.
func Remove() (removed bool, err error) {
	err = withConnection(func(conn *nftables.Conn) error {
		found, err := findTable(conn)
		if found == nil {
			return err
		}
		conn.DelTable(found)
		removed = true
		return conn.Flush()
	})
	return removed && err == nil, wrapError(err, "delete")
}

// NeedsBasicRules reports whether the kernel lacks one of the optional expressions (hash, limit and
// counter), so that Rules.Basic must be set. It finds out by trying them in a scratch table, which
// the same transaction deletes again.
func NeedsBasicRules() (bool, error) {
	err := withConnection(func(conn *nftables.Conn) error {
		scratch := conn.AddTable(&nftables.Table{Name: TableName + "_probe", Family: nftables.TableFamilyINet})
		c := &chain{name: "probe"}
		c.add("optional expressions", flowHash(), step{overPackets(PacketLimit{1, 1})}, count())
		addChains(conn, scratch, []*chain{c})
		addRules(conn, scratch, []*chain{c})
		conn.DelTable(scratch)
		return conn.Flush()
	})
	if errors.Is(err, unix.ENOENT) {
		return true, nil
	}
	return false, wrapError(err, "try")
}

// withConnection calls use with a new connection. Connections are never reused, because after an
// error one may hold stale replies.
func withConnection(use func(*nftables.Conn) error) error {
	const (
		// A transaction is one datagram, and every rule in it is echoed back.
		bufferBytes = 64 << 20
		timeout     = 30 * time.Second
	)

	conn, err := nftables.New(nftables.AsLasting(), nftables.WithSockOptions(func(c *netlink.Conn) error {
		return errors.Join(c.SetReadBuffer(bufferBytes), c.SetWriteBuffer(bufferBytes), c.SetDeadline(time.Now().Add(timeout)))
	}))
	if err != nil {
		return err
	}
	return errors.Join(use(conn), conn.CloseLasting())
}

// findTable returns our table, or nil if the kernel does not have it.
func findTable(conn *nftables.Conn) (*nftables.Table, error) {
	tables, err := conn.ListTablesOfFamily(nftables.TableFamilyINet)
	if i := slices.IndexFunc(tables, func(t *nftables.Table) bool { return t.Name == TableName }); i >= 0 {
		return tables[i], nil
	}
	return nil, err
}

// wrapError adds what failed to an error, and passes nil through. If a retry cannot help, the
// result wraps datapath.ErrUnsupported and says what is missing.
func wrapError(err error, verb string) error {
	step := verb + " nftables table inet " + TableName
	switch {
	case err == nil:
		return nil
	case errors.Is(err, unix.EPERM):
		return fmt.Errorf("%w: %s: the capability NET_ADMIN is missing, or markDSCP is used inside a user namespace",
			datapath.ErrUnsupported, step)
	case errors.Is(err, unix.EPROTONOSUPPORT), errors.Is(err, unix.EAFNOSUPPORT), errors.Is(err, unix.EOPNOTSUPP):
		return fmt.Errorf("%w: %s: the kernel lacks nf_tables or its inet family: %w", datapath.ErrUnsupported, step, err)
	}
	return fmt.Errorf("%s: %w", step, err)
}
