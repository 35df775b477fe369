// Package nodereport keeps a node's NodeReport. It runs in the agent, apart from the controller that
// programs the kernel, so nothing that goes wrong here can hold up shaping. Start with Setup.
//
// It has no informer of its own, since that would cost memory on every node and a watch on the API
// server. It surveys the node by the clock, and writer.go decides whether that is worth a request.
package nodereport

import (
	"context"
	"fmt"
	"net/netip"
	"time"

	corev1 "k8s.io/api/core/v1"
	toolscache "k8s.io/client-go/tools/cache"
	"sigs.k8s.io/controller-runtime/pkg/cache"
	"sigs.k8s.io/controller-runtime/pkg/client"
	"sigs.k8s.io/controller-runtime/pkg/log"
	"sigs.k8s.io/controller-runtime/pkg/manager"

	"github.com/tailbound/tailbound/internal/node/survey"
)

// +kubebuilder:rbac:groups=tailbound.dev,resources=nodereports,verbs=get;create;update
// +kubebuilder:rbac:groups="",resources=nodes,verbs=get

// surveyEvery is how long a change to the node can go unreported.
const surveyEvery = 30 * time.Second

// Setup adds the reporter to a manager whose cache has the node's pods.
func Setup(mgr manager.Manager, node string, surveyor survey.Surveyor) error {
	api, err := newClient(mgr)
	if err != nil {
		return err
	}
	return mgr.Add(&reporter{cache: mgr.GetCache(), surveyor: surveyor, writer: writer{api: api, node: node}})
}

type reporter struct {
	cache    cache.Cache
	surveyor survey.Surveyor
	writer   writer
	// lastError keeps a lasting error from being logged at every attempt.
	lastError string
}

// Start reports until the context ends, and then marks the report as stopped.
func (r *reporter) Start(ctx context.Context) error {
	podChanged, err := r.watchPods(ctx)
	for err == nil && ctx.Err() == nil {
		// The first pod shows how pods are connected, which is worth reporting at once. Later ones add nothing.
		if knowsPods := r.report(ctx); knowsPods {
			podChanged = nil
		}
		select {
		case <-ctx.Done():
		case <-podChanged:
		case <-time.After(surveyEvery):
		}
	}
	if ctx.Err() == nil {
		return err
	}
	if err := r.writer.markStopped(context.WithoutCancel(ctx), time.Now()); err != nil {
		log.FromContext(ctx).V(1).Info("Cannot mark the NodeReport as stopped", "reason", err.Error())
	}
	return nil
}

// report surveys the node once, and returns whether the way to its pods is known.
func (r *reporter) report(ctx context.Context) (knowsPods bool) {
	pods, err := r.podAddresses(ctx)
	if err == nil {
		facts := r.surveyor.Survey(pods, time.Now())
		knowsPods = facts.PodNetwork.Route != ""
		err = r.writer.write(ctx, facts, time.Now())
	}
	if err != nil && ctx.Err() == nil && err.Error() != r.lastError {
		r.lastError = err.Error()
		log.FromContext(ctx).Info(`Cannot write the NodeReport, which "tailbound check" and newer fields need; will keep trying`,
			"reason", r.lastError)
	}
	return knowsPods
}

// watchPods returns a channel that is ready after a pod has been added or changed.
func (r *reporter) watchPods(ctx context.Context) (<-chan struct{}, error) {
	informer, err := r.cache.GetInformer(ctx, &corev1.Pod{})
	if err != nil {
		return nil, fmt.Errorf("watch Pods: %w", err)
	}
	changed := make(chan struct{}, 1)
	notify := func() {
		select {
		case changed <- struct{}{}:
		default:
		}
	}
	_, err = informer.AddEventHandler(toolscache.ResourceEventHandlerFuncs{
		AddFunc:    func(any) { notify() },
		UpdateFunc: func(_, _ any) { notify() },
	})
	return changed, err
}

// podAddresses returns those of the running pods that have a network of their own.
func (r *reporter) podAddresses(ctx context.Context) (addresses []netip.Addr, err error) {
	var pods corev1.PodList
	if err := r.cache.List(ctx, &pods, client.UnsafeDisableDeepCopy); err != nil {
		return nil, fmt.Errorf("list Pods: %w", err)
	}
	for i := range pods.Items {
		pod := &pods.Items[i]
		if pod.Spec.HostNetwork || pod.Status.Phase != corev1.PodRunning || pod.DeletionTimestamp != nil {
			continue
		}
		for _, ip := range pod.Status.PodIPs {
			if address, err := netip.ParseAddr(ip.IP); err == nil {
				addresses = append(addresses, address.Unmap())
			}
		}
	}
	return addresses, nil
}
