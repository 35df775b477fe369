// Command tailbound plans and enforces delay objectives for traffic that shares a link.
package main

import (
	"context"
	"os"

	"github.com/tailbound/tailbound/internal/cli"
)

func main() {
	os.Exit(cli.Main(context.Background(), os.Args, cli.Streams{In: os.Stdin, Out: os.Stdout, Err: os.Stderr}))
}
