# Everything is built with the same flags, so that it all shares Go's build cache.
export CGO_ENABLED := 0

CONTROL_PLANE := bin/etcd bin/kube-apiserver bin/kubectl

.PHONY: build install tools demo test validate measure fuzz bench lint generate check-generated clean FORCE

## build: the tailbound binary, as bin/tailbound
build:
	go build -o bin/tailbound .

## install: tailbound and its kubectl plugin, in BINDIR; by default where go install puts programs
BINDIR ?= $(or $(shell go env GOBIN),$(shell go env GOPATH)/bin)
install: build
	install -D bin/tailbound "$(BINDIR)/tailbound"
	ln -sf tailbound "$(BINDIR)/kubectl-tailbound"
	ln -sf tailbound "$(BINDIR)/kubectl_complete-tailbound"

## tools: etcd, kube-apiserver and kubectl in bin/; the first build takes about ten minutes
tools: $(CONTROL_PLANE)

## demo: the whole product on this machine; TRACE=FILE replays a time,bytes CSV file
demo: build tools
	go build -o bin/demo ./internal/demo
	@bin/demo -bin bin -trace "$$TRACE"

## test: all tests; one package at a time, since those on the kernel measure time
test: tools bin/promtool
	go test -p 1 -timeout 30m ./...

## validate: the estimates beside simulations of random links; SEED=N tries others
validate:
	go run ./internal/validate -seed "$${SEED:-1}"

## measure: the kernel's figures in docs/performance.md; ONLY=REGEXP picks benchmarks
measure: build tools
	go test -timeout 2h -run '^$$' -bench "$${ONLY:-.}" -benchtime 1x ./internal/e2e

## fuzz: each reader of users' files, for five minutes or FOR
fuzz:
	for target in trace:Table trace:Capture trace:Prometheus manifest:Load; do \
		go test -run '^$$' -fuzz "Fuzz$${target#*:}" -fuzztime "$${FOR:-5m}" "./internal/$${target%:*}" || exit; \
	done

## bench: the planner's speed
bench:
	go test -run '^$$' -bench . -benchmem ./internal/planner

## lint: go vet and golangci-lint
lint: bin/golangci-lint
	go vet ./...
	bin/golangci-lint run ./...

## generate: deep copies, CRDs and RBAC
generate: bin/controller-gen
	bin/controller-gen object crd:allowDangerousTypes=true paths=./api/... output:crd:dir=config/crd
	bin/controller-gen rbac:roleName=tailbound-manager,fileName=manager_role.yaml paths=./controllers/manager output:rbac:dir=config/rbac
	bin/controller-gen rbac:roleName=tailbound-agent,fileName=agent_role.yaml paths=./controllers/agent output:rbac:dir=config/rbac

## check-generated: fail if generate or go mod tidy would change anything
check-generated:
	hack/unchanged-by "$(MAKE) --no-print-directory generate" api config
	go mod tidy -diff

clean:
	rm -rf bin

$(CONTROL_PLANE) bin/controller-gen bin/golangci-lint bin/promtool: FORCE
	@hack/tool $(@F)
