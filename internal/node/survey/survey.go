// Package survey finds out what would work on a node, for its NodeReport. It gathers facts and
// leaves judging them to "tailbound check". It changes no interface of the node and no rule, though
// it makes the kernel load the modules that it tries. It works in the network namespace of the
// calling thread.
//
// Start with Surveyor.Survey. No fact may depend on which pods a node has, or pod churn would
// cause API writes.
package survey

import (
	"errors"
	"net/netip"
	"os"
	"strings"
	"time"

	"golang.org/x/sys/unix"

	"github.com/tailbound/tailbound/api/v1alpha1"
	"github.com/tailbound/tailbound/internal/datapath/hook"
)

// A Surveyor remembers what is too costly to find out each time. The zero Surveyor is ready to use.
type Surveyor struct {
	// Hook is the one that the agent was told to attach programs to, if any.
	Hook hook.Kind
	// CgroupMount is where it was told that the node's cgroups are, if anywhere.
	CgroupMount string

	tc, nftables, meter probe
	meterHook           string
	// lastPods is what was seen while the node last had pods.
	lastPods v1alpha1.PodNetwork
}

// Survey returns the facts of the node, given the addresses of its pods. It leaves the report's
// time and its agent for the caller to fill in.
func (s *Surveyor) Survey(pods []netip.Addr, now time.Time) v1alpha1.NodeReportStatus {
	facts := v1alpha1.NodeReportStatus{Features: s.features(now), Kernel: kernelRelease(), BootID: bootID()}
	facts.MeterHook = s.meterHook

	network, err := readNetwork()
	if err != nil {
		facts.Error = messageOf(err)
		return facts
	}
	facts.DefaultInterface = asText(network.defaultDevice.Name)
	var interfacesErr, podsErr error
	facts.Interfaces, interfacesErr = network.interfaces()
	facts.PodNetwork, podsErr = network.podNetwork(pods, s.meterHook != "")
	if facts.PodNetwork.Route == "" {
		facts.PodNetwork.Route = s.lastPods.Route
		facts.PodNetwork.Programs = facts.PodNetwork.Programs || s.lastPods.Programs
	} else {
		s.lastPods = facts.PodNetwork
	}
	facts.Error = messageOf(errors.Join(interfacesErr, podsErr))
	return facts
}

// kernelRelease returns "" if the release cannot be read.
func kernelRelease() string {
	var names unix.Utsname
	_ = unix.Uname(&names)
	return asText(unix.ByteSliceToString(names.Release[:]))
}

// bootID returns "" if the ID cannot be read. The kubelet reads the same file.
func bootID() string {
	id, _ := os.ReadFile("/proc/sys/kernel/random/boot_id")
	return strings.TrimSpace(string(id))
}

// messageOf returns an error's text, cut to the length that the schema allows, or "" for nil.
func messageOf(err error) string {
	const longest = 512

	if err == nil {
		return ""
	}
	text := err.Error()
	return asText(text[:min(len(text), longest)])
}

// asText replaces the bytes that JSON cannot carry, so that a report reads back as it was written.
func asText(s string) string { return strings.ToValidUTF8(s, "?") }
