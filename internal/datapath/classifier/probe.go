package classifier

import (
	"errors"
	"fmt"
	"slices"

	"github.com/google/nftables"
	"golang.org/x/sys/unix"

	"github.com/tailbound/tailbound/internal/datapath"
)

// This file finds out whether classifying would work, without changing the ruleset.

// ProbeModules tries the expressions of each nftables module that the rules use, and returns the
// results by the modules' names. An error wraps datapath.ErrUnsupported if the module cannot be
// used. Any other error leaves that open.
func ProbeModules() map[string]error {
	results := map[string]error{"nf_tables": rehearse("nf_tables", essentials())}
	optional := map[string]step{"nft_hash": flowHash(), "nft_limit": {overPackets(PacketLimit{1, 1})}, "nft_counter": count()}
	for module, expression := range optional {
		if results["nf_tables"] != nil {
			results[module] = errors.New("cannot try it without nf_tables")
			continue
		}
		r := &ruleset{}
		r.addChain("probe", nil).add(module, expression)
		results[module] = rehearse(module, r)
	}
	return results
}

// essentials returns a ruleset with the kinds of step and set that even basic rules need. Its chain
// has no hook: the kernel registers one before a transaction ends, and removing it again drops the
// packets that other programs have queued to user space.
func essentials() *ruleset {
	r := &ruleset{}
	c := r.addChain("probe", nil)
	ipv4 := families[0]
	c.add("metadata", leavesBy("none"), leavesByVirtualDevice(), hasSocket(), isProtocol(TCP), hasAnyTag(), tag(datapath.Host))
	c.add("a set", ipv4.is(), ipv4.sourceIn(r.addSet("addresses", ipv4.keyType, nil)), accept())
	c.add("ranges", destinationPortIn(r.addIntervalSet("ports", nftables.TypeInetService, nil)), accept())
	return r
}

// rehearse writes a ruleset to a scratch table, in a transaction that ends with a request that must
// fail. The kernel checks and answers every request, loading modules as it goes, and then undoes them all.
func rehearse(module string, r *ruleset) error {
	err := withTables(func(conn *nftables.Conn, _ []*nftables.Table) error {
		scratch := conn.AddTable(&nftables.Table{Name: TableName + "_rehearsal", Family: nftables.TableFamilyINet})
		for _, s := range r.sets {
			if err := conn.AddSet(&nftables.Set{Table: scratch, Name: s.name, KeyType: s.keyType, Interval: s.interval}, nil); err != nil {
				return err
			}
		}
		addChains(conn, scratch, r.chains)
		addRules(conn, scratch, r.chains)
		conn.CreateTable(scratch) // it exists by now
		return conn.Flush()
	})
	switch answers := leaves(err); {
	case len(answers) == 1 && errors.Is(answers[0], unix.EEXIST):
		return nil
	case err == nil:
		return errors.New("the kernel accepted a transaction that it should have refused")
	case errors.Is(err, errNoNFTables), errors.Is(err, unix.ENOENT), errors.Is(err, unix.EOPNOTSUPP), errors.Is(err, unix.EAFNOSUPPORT):
		return fmt.Errorf("%w: the kernel lacks the module %s, or a part of it", datapath.ErrUnsupported, module)
	}
	return wrapError(err, "try")
}

// leaves returns the innermost errors that an error wraps or joins.
func leaves(err error) (all []error) {
	if joined, ok := err.(interface{ Unwrap() []error }); ok {
		for _, part := range joined.Unwrap() {
			all = append(all, leaves(part)...)
		}
		return all
	}
	if inner := errors.Unwrap(err); inner != nil {
		return leaves(inner)
	}
	return []error{err}
}

// errNoNFTables means that the kernel has no nf_tables at all.
var errNoNFTables = fmt.Errorf("%w: the kernel lacks the module nf_tables", datapath.ErrUnsupported)

// withTables is withConnection, for a kernel that may lack nf_tables. It passes on the tables of
// every family. A transaction could not find that lack out, because the kernel would answer it only
// once, and the library waits for an answer to each request.
func withTables(use func(*nftables.Conn, []*nftables.Table) error) error {
	err := withConnection(func(conn *nftables.Conn) error {
		tables, err := conn.ListTables()
		if errors.Is(err, unix.EINVAL) { // netfilter's answer for a subsystem that it does not know
			return errNoNFTables
		}
		if err != nil {
			return err
		}
		return use(conn, tables)
	})
	if errors.Is(err, unix.EPROTONOSUPPORT) {
		return errNoNFTables
	}
	return err
}

// HasFlowtables reports whether any table has a flowtable, whose packets skip our hooks.
func HasFlowtables() (found bool, err error) {
	err = withTables(func(conn *nftables.Conn, tables []*nftables.Table) error {
		for _, t := range tables {
			flowtables, err := conn.ListFlowtables(t)
			if err != nil {
				return err
			}
			found = found || len(flowtables) > 0
		}
		return nil
	})
	if err != nil && !errors.Is(err, errNoNFTables) {
		return false, fmt.Errorf("list flowtables: %w", err)
	}
	return found, nil
}

// HidesClass reports whether a kind of interface is a tunnel whose outer packets lose their class.
func HidesClass(kind string) bool { return slices.Contains(opaqueTunnels, kind) }
