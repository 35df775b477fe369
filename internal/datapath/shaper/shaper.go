package shaper

import (
	"errors"
	"fmt"
	"maps"
	"slices"
	"time"

	"github.com/tailbound/tailbound/internal/datapath"
)

// ErrConflict means that the interface has someone else's qdisc.
var ErrConflict = errors.New("interface is in use")

// Apply adds and edits classes until the interface has all of the tree's, and
// reports whether that took any change. It leaves other classes for Prune, so
// that packets have somewhere to go until the classifier has caught up.
func Apply(dev Device, tree Tree) (changed bool, err error) {
	wanted, err := tree.classes(dev.MTU)
	if err != nil {
		return false, err
	}
	installed, err := read(dev)
	if err != nil {
		return false, err
	}
	if !installed.rooted {
		if err := addRoot(dev); err != nil {
			return false, err
		}
		defer func() {
			if err != nil { // half a tree would shape by no plan at all
				err = errors.Join(err, deleteRoot(dev))
			}
		}()
	}
	tree.keepPacedRates(wanted, installed.classes)
	// The parent's ID is the lowest, so it comes first.
	for _, id := range slices.Sorted(maps.Keys(wanted)) {
		old, exists := installed.classes[id]
		if exists && old == wanted[id] {
			continue
		}
		changed = true
		if err := writeClass(dev, id, old, wanted[id]); err != nil {
			return changed, err
		}
		if exists && id != datapath.Link {
			if err := makeEffective(dev, id, old, wanted[id]); err != nil {
				return changed, err
			}
		}
	}
	return changed, nil
}

// makeEffective deals with the two edits that the kernel reports but does not act
// on. A class keeps its old rank until its queue empties, which a greedy one
// never does. And a class whose rate was negligible is up to a minute in debt,
// which a new reservation would have to pay off first. Only a new class is free
// of either, at the cost of the packets in its queue.
func makeEffective(dev Device, id datapath.ID, old, wanted class) error {
	rebuild := old.htb.rate == negligibleRate && wanted.htb.rate != negligibleRate
	if !rebuild && old.htb.prio != wanted.htb.prio {
		emptied, err := awaitEmpty(dev, id)
		if err != nil {
			return err
		}
		rebuild = !emptied
	}
	if !rebuild {
		return nil
	}
	if err := deleteClass(dev, id); err != nil {
		return err
	}
	return writeClass(dev, id, class{}, wanted)
}

func awaitEmpty(dev Device, id datapath.ID) (bool, error) {
	const looks, pause = 20, time.Millisecond
	for range looks {
		counters, err := ReadCounters(dev)
		if err != nil || counters[id].Backlog == 0 {
			return true, err
		}
		time.Sleep(pause)
	}
	return false, nil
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
	for id := range installed.classes {
		if _, keep := wanted[id]; !keep {
			changed = true
			if err := deleteClass(dev, id); err != nil {
				return changed, err
			}
		}
	}
	if changed {
		if installed, err = read(dev); err != nil {
			return changed, err
		}
	}
	if tree.keepPacedRates(wanted, installed.classes); !maps.Equal(installed.classes, wanted) {
		return changed, fmt.Errorf("the HTB tree on %s reads back as %+v, not %+v", dev.Name, installed.classes, wanted)
	}
	return changed, nil
}

// RemoveExcept deletes our tree from every interface but the given ones, which
// brings back the kernel's default qdisc. It returns the names of those it cleared.
func RemoveExcept(keep []Device) (cleared []string, err error) {
	shaped, err := Shaped()
	for _, dev := range shaped {
		if slices.ContainsFunc(keep, func(kept Device) bool { return kept.Index == dev.Index }) {
			continue
		}
		if failed := deleteRoot(dev); failed != nil {
			err = errors.Join(err, failed)
		} else {
			cleared = append(cleared, dev.Name)
		}
	}
	return cleared, err
}
