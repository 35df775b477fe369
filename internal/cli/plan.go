package cli

import (
	"errors"
	"fmt"
	"io"
	"strings"

	"github.com/spf13/cobra"
	"k8s.io/apimachinery/pkg/api/meta"
	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"
	"k8s.io/apimachinery/pkg/runtime"

	"github.com/tailbound/tailbound/api/v1alpha1"
	"github.com/tailbound/tailbound/internal/manifest"
	"github.com/tailbound/tailbound/internal/resolve"
)

func newPlanCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "plan -f FILE|DIR|-",
		Short: "Print the status that the operator would write, with no cluster",
		Long: `Plan reads TrafficClasses and SharedLinks, checks them as the API server would,
and plans them with the operator's code. It skips other kinds of object.

It exits with 0 if every objective is met, 1 if one is not, and 2 on bad input.`,
		Example: `  tailbound plan -f config/samples
  kubectl get tailbound -o yaml | tailbound plan -f - -o wide`,
	}
	paths := cmd.Flags().StringArrayP("filename", "f", nil, "a file, a directory, or - for standard input; may be repeated")
	output := addFormatFlag(cmd, formatTable, formatWide, formatJSON, formatYAML)
	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		if len(*paths) == 0 || len(args) > 0 {
			return errors.New("name each file or directory with -f, as in: tailbound plan -f link.yaml -f classes/")
		}
		set, err := manifest.Load(*paths, cmd.InOrStdin())
		if err != nil {
			return err
		}
		if len(set.Classes)+len(set.Links) == 0 {
			return fmt.Errorf("%s: has no TrafficClass or SharedLink: each needs a kind, and apiVersion: %s", strings.Join(*paths, ", "), v1alpha1.GroupVersion)
		}
		if err := fillInStatus(set, cmd.ErrOrStderr()); err != nil {
			return err
		}
		if err := printPlan(cmd.OutOrStdout(), set, output.chosen); err != nil {
			return err
		}
		return verdict(set)
	}
	return cmd
}

// fillInStatus does to the set what the manager would do to a cluster.
func fillInStatus(set *manifest.Set, remarks io.Writer) error {
	// A fixed time makes equal input give equal output.
	epoch := metav1.Unix(0, 0)

	classes := resolve.Classes{}
	for _, class := range set.Classes {
		class.Generation = max(class.Generation, 1)
		classes[class.Name] = class
	}
	var faults []error
	note := func(err error) {
		if fault, ok := errors.AsType[*resolve.Error](err); ok {
			err = fmt.Errorf("%s: %w", set.File(fault.Kind, fault.Name), err)
		}
		faults = append(faults, err)
	}
	for _, class := range set.Classes {
		note(resolve.CheckClass(class))
	}
	if err := errors.Join(faults...); err != nil {
		return err
	}
	for _, link := range set.Links {
		link.Generation = max(link.Generation, 1)
		plan, err := resolve.PlanLink(link, classes, resolve.DefaultMTU)
		if err != nil {
			note(err)
			continue
		}
		link.Status = resolve.OfflineStatus(link, plan, epoch)
		if plan.Remark() != "" {
			fmt.Fprintf(remarks, "tailbound: SharedLink/%s: %s\n", link.Name, plan.Remark())
		}
	}
	for _, class := range set.Classes {
		if class.Status = resolve.ClassStatus(class, set.Links, epoch); len(class.Status.Links) == 0 {
			fmt.Fprintf(remarks, "tailbound: TrafficClass/%s: is valid, but no SharedLink lists it, so it is not planned\n", class.Name)
		}
	}
	return errors.Join(faults...)
}

// list is a Kubernetes List.
type list struct {
	metav1.TypeMeta `json:",inline"`

	Items []runtime.Object `json:"items"`
}

func printPlan(out io.Writer, set *manifest.Set, as string) error {
	if as == formatTable || as == formatWide {
		return printPlanTables(out, set, as == formatWide)
	}
	all := list{TypeMeta: metav1.TypeMeta{APIVersion: "v1", Kind: "List"}}
	for _, class := range set.Classes {
		all.Items = append(all.Items, class)
	}
	for _, link := range set.Links {
		all.Items = append(all.Items, link)
	}
	return encode(out, all, as)
}

func verdict(set *manifest.Set) error {
	var unmet []string
	for _, link := range set.Links {
		if meta.IsStatusConditionFalse(link.Status.Conditions, v1alpha1.ConditionObjectivesMet) {
			unmet = append(unmet, link.Name)
		}
	}
	if len(unmet) > 0 {
		return failure{fmt.Errorf("objectives are not met on %s", strings.Join(unmet, ", "))}
	}
	return nil
}
