package bpf_test

import (
	"testing"

	"github.com/tailbound/tailbound/test/lab/labtest"
)

// These tests check that the programs load. What they do to real packets is tested in test/paths.
func TestMain(m *testing.M) { labtest.Main(m) }
