// Package paths tests that packets land in their class whichever way they take through a node. It
// programs a real kernel as the agent does, with the agent's capabilities, but needs no API server.
//
// The tests with the build tag guest need Open vSwitch, WireGuard, IPVS and modules that few machines
// have loaded. "make test-kernel" runs them on Debian's kernels.
package paths
