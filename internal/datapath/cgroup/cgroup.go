// Package cgroup finds the IDs by which eBPF programs know cgroups. A unit that restarts gets a new
// cgroup at the same path, with another ID, so a Hierarchy also says when to look again.
package cgroup

import (
	"errors"
	"fmt"
	"io/fs"
	"path/filepath"
	"slices"

	"github.com/fsnotify/fsnotify"
	"golang.org/x/sys/unix"

	"github.com/tailbound/tailbound/internal/datapath"
)

// An ID is the number of a cgroup's inode.
type ID uint64

// A Hierarchy is the node's cgroups, as they are mounted for this process.
type Hierarchy struct {
	// Mount is empty if they are not.
	Mount string
	// Changed is called when a cgroup that was asked for may have come or gone.
	Changed func()

	watcher *fsnotify.Watcher
}

// Check returns an ErrUnsupported unless the hierarchy can be used.
func (h *Hierarchy) Check() error {
	if h.Mount == "" {
		return fmt.Errorf("%w: matching cgroups needs the node's hierarchy: set the chart's agent.cgroups, "+
			"add the component config/cgroups, or give the agent --cgroup-root", datapath.ErrUnsupported)
	}
	var filesystem unix.Statfs_t
	if err := unix.Statfs(h.Mount, &filesystem); err != nil {
		return fmt.Errorf("%w: --cgroup-root %s: %w", datapath.ErrUnsupported, h.Mount, err)
	}
	if filesystem.Type != unix.CGROUP2_SUPER_MAGIC {
		return fmt.Errorf("%w: matching cgroups needs cgroup v2, and %s is something else", datapath.ErrUnsupported, h.Mount)
	}
	return nil
}

// Find returns the IDs of those of the paths that exist, and watches all of them in place of any earlier ones.
func (h *Hierarchy) Find(paths []string) (ids map[string]ID, err error) {
	// Watching starts first, so that no change can come between the two.
	err = h.watch(paths)
	ids = map[string]ID{}
	for _, path := range paths {
		var found unix.Stat_t
		statErr := unix.Stat(h.directory(path), &found)
		if statErr == nil {
			ids[path] = ID(found.Ino)
		} else if !errors.Is(statErr, fs.ErrNotExist) {
			err = errors.Join(err, fmt.Errorf("find the cgroup %q: %w", path, statErr))
		}
	}
	return ids, err
}

// directory never leads out of the mount.
func (h *Hierarchy) directory(path string) string {
	return filepath.Join(h.Mount, filepath.Clean("/"+path))
}

// watch watches the directories above each path, since those may come and go too.
func (h *Hierarchy) watch(paths []string) (err error) {
	if h.watcher == nil && len(paths) == 0 {
		return nil
	}
	if h.watcher == nil {
		if h.watcher, err = fsnotify.NewWatcher(); err != nil {
			return fmt.Errorf("watch cgroups: %w", err)
		}
		go h.forward(h.watcher)
	}
	var wanted []string
	for _, path := range paths {
		for above := filepath.Clean("/" + path); above != "/"; {
			above = filepath.Dir(above)
			wanted = append(wanted, h.directory(above))
		}
	}
	for _, directory := range h.watcher.WatchList() {
		if !slices.Contains(wanted, directory) {
			_ = h.watcher.Remove(directory) // it may have gone by itself
		}
	}
	for _, directory := range wanted {
		if addErr := h.watcher.Add(directory); addErr != nil && !errors.Is(addErr, fs.ErrNotExist) {
			err = errors.Join(err, fmt.Errorf("watch %s: %w", directory, addErr))
		}
	}
	return err
}

// forward runs for as long as the process does.
func (h *Hierarchy) forward(watcher *fsnotify.Watcher) {
	for {
		select {
		case event := <-watcher.Events:
			if !event.Has(fsnotify.Create | fsnotify.Remove) {
				continue
			}
		case <-watcher.Errors: //nolint:errcheck // Any error means that events were lost, and looking again is the remedy.
		}
		h.Changed()
	}
}
