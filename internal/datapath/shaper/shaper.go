// Package shaper keeps an HTB tree on a network interface, through netlink. It works in the network
// namespace of the calling thread.
//
// HTB, the hierarchical token bucket, is a qdisc (a Linux packet scheduler) made of a tree of
// classes. Each class has a rate of its own, and may borrow from its parent up to a ceiling. In our
// tree, one top class holds the link's capacity. The leaves have a negligible rate, so they all
// borrow from it on equal terms. HTB's prio then acts as a strict rank, and its quantum as a weight
// within the rank. A leaf's own rate is served before any borrower, so it is used for reservations
// only.
//
// A queue that keeps light flows apart is a group of two leaves. The group has the queue's
// reservation and limit, so the two together get no more than one leaf would.
//
// An offloaded packet is one that the kernel carries as a single large buffer, and cuts into frames
// only as it leaves (GSO). It would occupy the link for dozens of frames at a time, so each leaf's
// queue splits those above a set size.
//
// Start with Tree, in tree.go, and then Apply and Prune in this file. They translate the tree into
// HTB classes (classes.go), read what the kernel has (read.go), and edit the difference (edit.go
// and write.go). The other files read counters, set paced rates, and look up interfaces.
package shaper

import (
	"errors"
	"fmt"
	"maps"
	"slices"

	"github.com/tailbound/tailbound/internal/datapath"
)

// ErrConflict means that the interface has a qdisc that someone else installed.
var ErrConflict = errors.New("interface is in use")

// Apply adds and edits classes until the interface has all of the tree's, and
// reports whether that took any change. It leaves other classes for Prune, so
// that packets have somewhere to go until the classifier has caught up.
func Apply(dev Device, tree Tree) (changed bool, err error) { return apply(dev, tree, nil) }

// Rebuild is like Apply, but it also deletes and recreates the given classes, which drops the
// packets that they hold.
func Rebuild(dev Device, tree Tree, ids []datapath.ID) error {
	_, err := apply(dev, tree, ids)
	return err
}

func apply(dev Device, tree Tree, rebuild []datapath.ID) (changed bool, err error) {
	wanted, err := tree.classes(dev.MTU)
	if err != nil {
		return false, err
	}
	installed, err := read(dev)
	if err != nil {
		return false, err
	}
	tree.keepPacedRates(wanted, installed.classes)
	e := editor{dev: dev, installed: installed.classes, wanted: wanted, rebuild: rebuild, oldPacket: largestPacket(installed.classes)}
	// The top class is recreated by replacing the whole qdisc.
	if installed.hasRoot && e.needsNewClass(datapath.Link) {
		if err := deleteRoot(dev); err != nil {
			return false, err
		}
		installed.hasRoot = false
		clear(e.installed)
	}
	if !installed.hasRoot {
		if err := addRoot(dev); err != nil {
			return false, err
		}
		defer func() {
			// A half-built tree would follow neither the old plan nor the new one.
			if err != nil {
				err = errors.Join(err, deleteRoot(dev))
			}
		}()
	}
	err = e.update(datapath.Link)
	return e.changed, err
}

// Prune deletes the classes that the tree does not have, then reads the interface
// back and returns an error unless it matches the tree.
func Prune(dev Device, tree Tree) (changed bool, err error) {
	wanted, err := tree.classes(dev.MTU)
	if err != nil {
		return false, err
	}
	installed, err := read(dev)
	if err != nil {
		return false, err
	}
	e := editor{dev: dev, installed: installed.classes}
	for id := range e.installed {
		if _, keep := wanted[id]; !keep {
			changed = true
			if err := e.delete(id); err != nil {
				return changed, err
			}
		}
	}
	if changed {
		if installed, err = read(dev); err != nil {
			return changed, err
		}
	}
	tree.keepPacedRates(wanted, installed.classes)
	if !maps.Equal(installed.classes, wanted) {
		return changed, fmt.Errorf("the HTB tree on %s reads back as %+v, not %+v", dev.Name, installed.classes, wanted)
	}
	return changed, nil
}

// Remove deletes our tree from an interface, if it has one, and reports whether it did.
func Remove(name string) (removed bool, err error) {
	shaped, err := Shaped()
	for _, dev := range shaped {
		if dev.Name == name {
			return true, deleteRoot(dev)
		}
	}
	return false, err
}

// RemoveExcept deletes our tree from every interface but the named ones, which
// brings back the kernel's default qdisc. It returns the names of those it cleared.
// It leaves detours for RemoveDetoursExcept.
func RemoveExcept(keep []string) (cleared []string, err error) {
	shaped, err := Shaped()
	for _, dev := range shaped {
		if slices.Contains(keep, dev.Name) || isDetour(dev.Name) {
			continue
		}
		if deleteErr := deleteRoot(dev); deleteErr != nil {
			err = errors.Join(err, deleteErr)
		} else {
			cleared = append(cleared, dev.Name)
		}
	}
	return cleared, err
}
