// Package v1alpha1 holds the types of the tailbound.dev/v1alpha1 API.
//
// +kubebuilder:object:generate=true
// +groupName=tailbound.dev
package v1alpha1

import (
	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"
	"k8s.io/apimachinery/pkg/runtime"
	"k8s.io/apimachinery/pkg/runtime/schema"
)

// The kinds of this API.
const (
	KindTrafficClass = "TrafficClass"
	KindSharedLink   = "SharedLink"
	KindTrafficPath  = "TrafficPath"
	KindNodeLink     = "NodeLink"
)

// GroupVersion identifies this API.
var GroupVersion = schema.GroupVersion{Group: "tailbound.dev", Version: "v1alpha1"}

// AddToScheme registers this API's types.
func AddToScheme(scheme *runtime.Scheme) error {
	scheme.AddKnownTypes(GroupVersion,
		&TrafficClass{}, &TrafficClassList{},
		&SharedLink{}, &SharedLinkList{},
		&TrafficPath{}, &TrafficPathList{},
		&NodeLink{}, &NodeLinkList{},
	)
	metav1.AddToGroupVersion(scheme, GroupVersion)
	return nil
}
