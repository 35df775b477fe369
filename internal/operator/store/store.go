// Package store is how the manager's three controllers read objects from its cache, and write
// their status.
package store

import (
	"context"
	"errors"
	"fmt"

	"k8s.io/client-go/tools/events"
	"k8s.io/utils/clock"
	"sigs.k8s.io/controller-runtime/pkg/client"
	"sigs.k8s.io/controller-runtime/pkg/manager"

	"github.com/tailbound/tailbound/api/v1alpha1"
	"github.com/tailbound/tailbound/internal/operator/linkplan"
)

// +kubebuilder:rbac:groups=tailbound.dev,resources=trafficclasses;sharedlinks;trafficpaths,verbs=get;list;watch
// +kubebuilder:rbac:groups=tailbound.dev,resources=trafficclasses/status;sharedlinks/status;trafficpaths/status,verbs=update
// +kubebuilder:rbac:groups=events.k8s.io,resources=events,verbs=create;patch

// classNameIndex finds the SharedLinks that list a class.
const classNameIndex = "spec.classes.name"

// Store is a client whose cache has the indexes that the methods need.
type Store struct {
	client.Client
	// Clock dates conditions, and times heartbeats and rollouts.
	Clock  clock.PassiveClock
	events events.EventRecorder
}

// New adds the indexes to a manager that was made with CacheOptions.
func New(ctx context.Context, mgr manager.Manager) (*Store, error) {
	indexer := mgr.GetFieldIndexer()
	if err := errors.Join(
		indexer.IndexField(ctx, &v1alpha1.SharedLink{}, classNameIndex, ClassNamesOf),
		indexer.IndexField(ctx, &v1alpha1.NodeLink{}, v1alpha1.NodeLinkLinkField, LinkNameOf),
	); err != nil {
		return nil, fmt.Errorf("index the cache: %w", err)
	}
	return &Store{Client: mgr.GetClient(), Clock: clock.RealClock{}, events: mgr.GetEventRecorder("tailbound-manager")}, nil
}

// Link returns a SharedLink, and those of its classes that exist.
func (s *Store) Link(ctx context.Context, name string) (*v1alpha1.SharedLink, linkplan.Classes, error) {
	link := &v1alpha1.SharedLink{}
	if err := s.Get(ctx, client.ObjectKey{Name: name}, link); err != nil {
		return nil, nil, fmt.Errorf("get SharedLink %s: %w", name, err)
	}
	classes, err := s.Classes(ctx, ClassNamesOf(link)...)
	return link, classes, err
}

// Classes returns those of the named classes that exist.
func (s *Store) Classes(ctx context.Context, names ...string) (linkplan.Classes, error) {
	classes := linkplan.Classes{}
	for _, name := range names {
		class := &v1alpha1.TrafficClass{}
		err := s.Get(ctx, client.ObjectKey{Name: name}, class)
		if client.IgnoreNotFound(err) != nil {
			return nil, fmt.Errorf("get TrafficClass %s: %w", name, err)
		}
		if err == nil {
			classes[name] = class
		}
	}
	return classes, nil
}

// Links returns all SharedLinks. They are the cache's own, and must not be changed.
func (s *Store) Links(ctx context.Context, options ...client.ListOption) ([]*v1alpha1.SharedLink, error) {
	var list v1alpha1.SharedLinkList
	if err := s.List(ctx, &list, append(options, client.UnsafeDisableDeepCopy)...); err != nil {
		return nil, fmt.Errorf("list SharedLinks: %w", err)
	}
	return pointersTo(list.Items), nil
}

// LinksCarrying is Links, but only those that list the class.
func (s *Store) LinksCarrying(ctx context.Context, class string) ([]*v1alpha1.SharedLink, error) {
	return s.Links(ctx, client.MatchingFields{classNameIndex: class})
}

// NodeLinks returns those of one link. They are the cache's own, and must not be changed. Their models are packed.
func (s *Store) NodeLinks(ctx context.Context, link string) ([]*v1alpha1.NodeLink, error) {
	var list v1alpha1.NodeLinkList
	if err := s.List(ctx, &list, client.MatchingFields{v1alpha1.NodeLinkLinkField: link}, client.UnsafeDisableDeepCopy); err != nil {
		return nil, fmt.Errorf("list NodeLinks: %w", err)
	}
	return pointersTo(list.Items), nil
}

func pointersTo[T any](items []T) []*T {
	pointers := make([]*T, len(items))
	for i := range items {
		pointers[i] = &items[i]
	}
	return pointers
}
