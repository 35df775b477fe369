// Command in-guest runs a test binary in a virtual machine, on one of Debian's kernels. It is meant
// for the -exec flag of "go test", which starts it in the package's directory: see "make test-kernel".
package main

import (
	"errors"
	"flag"
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"time"

	"github.com/tailbound/tailbound/test/lab"
	"github.com/tailbound/tailbound/test/lab/vm"
)

var (
	kernel   = flag.String("kernel", "6.1", "the version of Linux to boot")
	checkout = flag.String("checkout", "", "the top of the checkout")
)

// needed is what tests read from the checkout, besides their own directory.
var needed = []string{"config", "bin/etcd", "bin/kube-apiserver", "bin/kubectl"}

func main() {
	flag.Parse()
	code, err := lab.Isolate(func() int {
		if err := runInGuest(flag.Arg(0), flag.Args()[1:]); err != nil {
			fmt.Fprintln(os.Stderr, err)
			return 1
		}
		return 0
	})
	if err != nil {
		fmt.Fprintln(os.Stderr, err)
		code = 1
	}
	os.Exit(code)
}

func runInGuest(binary string, args []string) error {
	const timeout = 4 * time.Hour // the test's own -timeout comes first

	dir, err := os.Getwd()
	if err != nil {
		return err
	}
	pkg, err := filepath.Rel(*checkout, dir)
	if err != nil {
		return err
	}
	files := vm.Files{Copies: map[string]string{"test": binary, filepath.Join("checkout", pkg): dir}}
	for _, path := range needed {
		files.Copies[filepath.Join("checkout", path)] = filepath.Join(*checkout, path)
	}
	var environment string
	if traces := os.Getenv("TAILBOUND_TRACES"); traces != "" {
		files.Copies["traces"], environment = traces, "TAILBOUND_TRACES=/lab/traces"
	}
	disk, err := files.Disk(os.TempDir())
	if err != nil {
		return err
	}
	images := filepath.Join(*checkout, "bin/guest")
	machine, err := vm.Boot(vm.Config{Number: 1, Images: images, Kernel: *kernel, Uplink: vm.MultiQueue, Disk: disk})
	if err != nil {
		return err
	}
	if err := machine.AwaitShell(); err != nil {
		return err
	}
	// Linux 5.10 charges eBPF to the limit on locked memory. CI is not passed on, since the tests of
	// what an older kernel lacks must be able to skip.
	script := fmt.Sprintf("cd %s; uname -sr; ulimit -l unlimited; %s /lab/test %s",
		quote("/lab/checkout/"+pkg), environment, quote(args...))
	if err := machine.Stream(script, os.Stdout, timeout); err != nil {
		return errors.Join(fmt.Errorf("%w\nThe console has:\n%s", err, machine.Console()), machine.Stop())
	}
	return machine.Stop()
}

// quote joins words so that a shell reads them as they are.
func quote(words ...string) string {
	var quoted []string
	for _, word := range words {
		quoted = append(quoted, "'"+strings.ReplaceAll(word, "'", `'\''`)+"'")
	}
	return strings.Join(quoted, " ")
}
