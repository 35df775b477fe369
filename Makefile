# Everything is built with the same flags, so that it all shares Go's build cache.
export CGO_ENABLED := 0
# gRPC's debug pages use templates, which make the binary a third larger.
export GOFLAGS += -tags=grpcnotrace

CONTROL_PLANE := bin/etcd bin/kube-apiserver bin/kubectl
CLUSTER_TOOLS := bin/kube-controller-manager bin/kube-scheduler bin/kubelet bin/kube-proxy
TEST_TOOLS := bin/promtool bin/helm bin/bridge bin/ptp bin/host-local bin/portmap bin/bandwidth
IMAGE ?= registry.example.com/tailbound:dev
ARCHES ?= amd64 arm64
SYSTEMS ?= linux darwin windows
KERNEL ?= 6.1
PACKAGES ?= ./internal/datapath/... ./test/paths

.PHONY: build install dist image release check-release tools demo test test-quick test-cluster test-kernel race chaos validate hindsight fuzz bench measure lint generate check-generated clean FORCE

## build: bin/tailbound, and bin/tailbound-agent, which is its agent command alone
build:
	go build -o bin/ . ./cmd/tailbound-agent

## install: tailbound and its kubectl plugin, in BINDIR; by default where go install puts programs
BINDIR ?= $(or $(shell go env GOBIN),$(shell go env GOPATH)/bin)
install: build
	install -D bin/tailbound "$(BINDIR)/tailbound"
	ln -sf tailbound "$(BINDIR)/kubectl-tailbound"
	ln -sf tailbound "$(BINDIR)/kubectl_complete-tailbound"

## dist: archives for Linux, macOS and Windows, install.yaml and uninstall.yaml for IMAGE, and checksums, in dist/
dist: bin/kubectl
	SYSTEMS="$(SYSTEMS)" hack/dist "$(IMAGE)" $(ARCHES)

## image: IMAGE for both architectures, from dist/, with buildah
image: SYSTEMS = linux
image: dist
	if buildah manifest exists "$(IMAGE)"; then buildah manifest rm "$(IMAGE)"; fi
	buildah build --target prebuilt $(ARCHES:%=--platform linux/%) --manifest "$(IMAGE)" .

## release: the image in IMAGE_REPOSITORY, and dist/ with the chart and a krew manifest, for the TAG that is checked out
release: bin/helm
	SYSTEMS="$(SYSTEMS)" hack/release "$(TAG)" "$(IMAGE_REPOSITORY)"

## check-release: try the binaries from dist and from go install
check-release: dist tools
	hack/check-release

## tools: etcd, kube-apiserver and kubectl in bin/; the first build takes about ten minutes
tools: $(CONTROL_PLANE)

## demo: the whole product on this machine; TRACE=FILE replays a time,bytes CSV file
demo: build tools
	go build -o bin/demo ./hack/demo
	@bin/demo -bin bin -trace "$$TRACE"

## test: all tests; one package at a time, since those on the kernel measure time
test: build tools $(TEST_TOOLS) bin/tailbound-first-release
	go test -p 1 -timeout 45m ./...

## test-quick: the tests that need no root, control plane or browser, and leave out the long simulations
test-quick:
	go test -short $$(go list ./... | grep -v -e /test/e2e -e /test/paths -e /datapath/)

## test-cluster: the image on clusters with two emulated nodes; ONLY=REGEXP picks some tests
test-cluster: build tools $(CLUSTER_TOOLS) bin/helm bin/tailbound-first-release
	hack/guest-image 5.10 6.1 6.12
	hack/lab-images tailbound first-release busybox
	go test -tags grpcnotrace,cluster -count 1 -v -timeout 2h -run "$${ONLY:-.}" ./test/cluster

## test-kernel: the tests of PACKAGES on an emulated Linux KERNEL, which is 5.10, 6.1 or 6.12; ONLY=REGEXP picks some
test-kernel: build tools
	hack/guest-image $(KERNEL)
	go build -o bin/in-guest ./hack/in-guest
	go test -tags grpcnotrace,guest -p 1 -count 1 -timeout 3h -run "$${ONLY:-.}" -exec '$(CURDIR)/bin/in-guest -checkout $(CURDIR) -kernel $(KERNEL)' $(PACKAGES)

## race: all tests under the race detector, which needs a C compiler
race: build tools $(TEST_TOOLS) bin/tailbound-first-release
	CGO_ENABLED=1 go test -race -p 1 -timeout 2h ./...

## chaos: seeded faults under the race detector, for 20 minutes or FOR; SEED=N tries others
chaos: tools
	CGO_ENABLED=1 go test -race -v -timeout 0 -run '^TestChaos$$' ./test/e2e -chaos.for "$${FOR:-20m}" -chaos.seed "$${SEED:-1}"

## validate: the estimates beside simulations of random links; SEED=N tries others
validate:
	go run ./test/accuracy -seed "$${SEED:-1}"

## hindsight: links at their required capacity, under real sources and the traces in TAILBOUND_TRACES; SEED=N tries others
hindsight:
	go run ./test/hindsight -seed "$${SEED:-1}"

## fuzz: each reader of users' files, for five minutes or FOR
fuzz:
	for target in trace:Table trace:Capture trace:Prometheus manifest:Load; do \
		go test -run '^$$' -fuzz "Fuzz$${target#*:}" -fuzztime "$${FOR:-5m}" "./internal/input/$${target%:*}" || exit; \
	done

## bench: the figures and the plot in docs/design/performance.md; ONLY=REGEXP picks some
bench measure: build tools $(TEST_TOOLS)
	case Sizing in *$${ONLY}*) go test -v -run '^TestSizing' ./internal/cli ;; esac
	go test -timeout 1h -run '^$$' -bench "$${ONLY:-.}" ./internal/model/planner
	go test -timeout 1h -run '^$$' -bench "$${ONLY:-.}" -benchtime 1x ./test/paths
	go test -timeout 4h -run '^$$' -bench "$${ONLY:-.}" -benchtime 1x ./test/e2e -plot "$(CURDIR)/docs/design/alternatives.png"
	case FQCodel in *$${ONLY}*) $(MAKE) test-kernel KERNEL=6.12 PACKAGES='./test/e2e -v -bench FQCodel -benchtime 1x' ONLY=^Benchmark ;; esac

## lint: go vet and golangci-lint
lint: bin/golangci-lint
	go vet -tags grpcnotrace,cluster,guest ./...
	bin/golangci-lint run ./...

## generate: eBPF objects, deep copies, CRDs, RBAC, the chart's copy of them, and the API reference
generate: bin/controller-gen
	go generate ./internal/datapath/... ./test/lab
	bin/controller-gen object crd:allowDangerousTypes=true paths=./api/... output:crd:dir=config/crd
	bin/controller-gen rbac:roleName=tailbound-manager,fileName=manager_role.yaml paths='./controllers/sharedlink;./internal/operator/store;./internal/cli/manager;./internal/daemon' output:rbac:dir=config/rbac
	bin/controller-gen rbac:roleName=tailbound-agent,fileName=agent_role.yaml paths='./controllers/nodelink;./controllers/nodereport;./internal/daemon' output:rbac:dir=config/rbac
	bin/controller-gen rbac:roleName=tailbound-uninstall paths=./internal/operator/uninstall output:rbac:dir=config/uninstall
	hack/chart-files
	go run ./hack/apiref >docs/reference/api.md

## check-generated: fail if generate or go mod tidy would change anything
check-generated:
	hack/unchanged-by "$(MAKE) --no-print-directory generate" api config charts docs internal test
	go mod tidy -diff

clean:
	rm -rf bin dist

$(CONTROL_PLANE) $(CLUSTER_TOOLS) bin/controller-gen bin/golangci-lint $(TEST_TOOLS): FORCE
	@hack/tool $(@F)

bin/tailbound-first-release: FORCE
	@hack/first-release
