package datapath

import (
	"fmt"
	"testing"
)

// These numbers are in the kernels of running nodes. If they changed, an upgrade
// would rebuild every queue.
func TestIDsAreStable(t *testing.T) {
	ids := ClassIDs([]string{"backup", "api", "api"})
	if got, want := fmt.Sprint(Link, Host, Pods, Common, ids["api"], ids["backup"]), "7462:1 7462:2 7462:3 7462:4 7462:69e5 7462:4d2"; got != want {
		t.Errorf("got %s, want %s", got, want)
	}
}

func TestCollidingNamesGetDistinctIDs(t *testing.T) {
	names := make([]string, 5000) // enough for about 190 collisions
	for i := range names {
		names[i] = fmt.Sprint("class-", i)
	}
	owners := map[ID]string{}
	for name, id := range ClassIDs(names) {
		if other, taken := owners[id]; taken || id < firstClass || id > lastClass {
			t.Errorf("%s has %v, which is reserved or belongs to %q", name, id, other)
		}
		owners[id] = name
	}
	if len(owners) != len(names) {
		t.Errorf("%d names got %d IDs", len(names), len(owners))
	}
}
