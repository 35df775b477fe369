package bpf_test

import (
	"strings"
	"testing"

	"golang.org/x/sys/unix"

	"github.com/tailbound/tailbound/internal/datapath/bpf"
	"github.com/tailbound/tailbound/internal/datapath/hook"
	"github.com/tailbound/tailbound/test/lab"
	"github.com/tailbound/tailbound/test/lab/labtest"
)

// Only Linux 5.10 counts eBPF against the limit. This test is last, because without SYS_RESOURCE it
// cannot raise the hard limit again.
func TestALowMemlockLimitIsRaisedOrNamed(t *testing.T) {
	const low = 64 << 10

	labtest.Must(t, lab.RealRoot())
	var usual, raised unix.Rlimit
	labtest.Must(t, unix.Getrlimit(unix.RLIMIT_MEMLOCK, &usual))
	t.Cleanup(func() { _ = unix.Setrlimit(unix.RLIMIT_MEMLOCK, &usual) })

	labtest.Must(t, unix.Setrlimit(unix.RLIMIT_MEMLOCK, &unix.Rlimit{Cur: 0, Max: usual.Max}))
	_, err := bpf.Probe(hook.Auto)
	labtest.Must(t, err, unix.Getrlimit(unix.RLIMIT_MEMLOCK, &raised))
	if raised.Cur != usual.Max {
		t.Errorf("the soft limit is %d, want the hard limit of %d", raised.Cur, usual.Max)
	}

	labtest.Must(t, unix.Setrlimit(unix.RLIMIT_MEMLOCK, &unix.Rlimit{Cur: min(low, usual.Max), Max: min(low, usual.Max)}))
	_, err = bpf.Probe(hook.Auto)
	t.Log("with a hard limit of 64 KiB, the error is:", err)
	if err != nil && !strings.Contains(err.Error(), "RLIMIT_MEMLOCK, which is 64 KiB") {
		t.Error("that does not name the limit")
	}
}
