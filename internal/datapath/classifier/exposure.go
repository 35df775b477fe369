package classifier

import (
	"errors"
	"strings"

	"github.com/google/nftables"
	"golang.org/x/sys/unix"
)

// RemoveExposures deletes the tables that let tags through to the meter of an earlier release, which
// made one for each observed link. They stay if its agent is killed. It returns their names.
func RemoveExposures() (removed []string, err error) {
	const prefix = TableName + "_meter_"

	err = withConnection(func(conn *nftables.Conn) error {
		tables, err := conn.ListTablesOfFamily(nftables.TableFamilyINet)
		for _, t := range tables {
			// A table with flags belongs to a running process, and ends with it.
			if !strings.HasPrefix(t.Name, prefix) || t.Flags != 0 {
				continue
			}
			conn.DelTable(t)
			if err := conn.Flush(); err != nil && !errors.Is(err, unix.ENOENT) {
				return err
			}
			removed = append(removed, t.Name)
		}
		return err
	})
	return removed, wrapError(err, "delete the old companions of")
}
