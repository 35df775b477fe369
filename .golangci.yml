version: "2"
run:
  timeout: 20m
  build-tags: [grpcnotrace, cluster, guest]
linters:
  default: standard
  enable:
  - bodyclose
  - copyloopvar
  - depguard
  - errorlint
  - exhaustive
  - gocritic
  - intrange
  - lll
  - misspell
  - modernize
  - nilerr
  - nolintlint
  - revive
  - thelper
  - unconvert
  - unparam
  - usestdlibvars
  settings:
    depguard:
      # The direction of imports: each layer lists the parts of the project that it may use.
      rules:
        # Users' programs import the API, so it needs nothing else of ours.
        api:
          files: ["**/api/v1alpha1/*.go", "!$test"]
          list-mode: lax
          allow:
          - github.com/tailbound/tailbound/api
          deny:
          - {pkg: github.com/tailbound/tailbound, desc: see the direction of imports in .golangci.yml}
          - {pkg: sigs.k8s.io, desc: this layer does not depend on it}
          - {pkg: k8s.io/client-go, desc: this layer does not depend on it}
        # The mathematics knows neither Kubernetes nor the kernel.
        model:
          files: ["**/internal/model/**", "!$test"]
          list-mode: lax
          allow:
          - github.com/tailbound/tailbound/internal/model
          deny:
          - {pkg: github.com/tailbound/tailbound, desc: see the direction of imports in .golangci.yml}
          - {pkg: k8s.io, desc: this layer does not depend on it}
          - {pkg: sigs.k8s.io, desc: this layer does not depend on it}
          - {pkg: golang.org/x/sys, desc: this layer does not depend on it}
        # The kernel side knows neither Kubernetes nor queueing theory.
        datapath:
          files: ["**/internal/datapath/**", "!$test"]
          list-mode: lax
          allow:
          - github.com/tailbound/tailbound/internal/datapath
          - github.com/tailbound/tailbound/internal/model/units
          - github.com/tailbound/tailbound/internal/model/kernel
          - github.com/tailbound/tailbound/internal/model/pace
          deny:
          - {pkg: github.com/tailbound/tailbound, desc: see the direction of imports in .golangci.yml}
          - {pkg: k8s.io, desc: this layer does not depend on it}
          - {pkg: sigs.k8s.io, desc: this layer does not depend on it}
        # Values and conditions of the API, for every layer above.
        kube:
          files: ["**/internal/kube/**", "!$test"]
          list-mode: lax
          allow:
          - github.com/tailbound/tailbound/api
          - github.com/tailbound/tailbound/internal/kube
          - github.com/tailbound/tailbound/internal/model
          deny:
          - {pkg: github.com/tailbound/tailbound, desc: see the direction of imports in .golangci.yml}
        # Reading users' files needs no cluster and no plan.
        input:
          files: ["**/internal/input/**", "!$test"]
          list-mode: lax
          allow:
          - github.com/tailbound/tailbound/api
          - github.com/tailbound/tailbound/config/crd
          - github.com/tailbound/tailbound/internal/input
          - github.com/tailbound/tailbound/internal/model
          deny:
          - {pkg: github.com/tailbound/tailbound, desc: see the direction of imports in .golangci.yml}
        # What both daemons share belongs to neither.
        daemon:
          files: ["**/internal/daemon/**", "!$test"]
          list-mode: lax
          allow:
          - github.com/tailbound/tailbound/api
          - github.com/tailbound/tailbound/internal/daemon
          - github.com/tailbound/tailbound/internal/model/units
          deny:
          - {pkg: github.com/tailbound/tailbound, desc: see the direction of imports in .golangci.yml}
        # The manager never touches a kernel.
        operator:
          files: ["**/internal/operator/**", "**/controllers/sharedlink/**", "**/controllers/advertiser/**", "**/controllers/traffic*/**", "!$test"]
          list-mode: lax
          allow:
          - github.com/tailbound/tailbound/api
          - github.com/tailbound/tailbound/internal/operator
          - github.com/tailbound/tailbound/internal/kube
          - github.com/tailbound/tailbound/internal/model
          deny:
          - {pkg: github.com/tailbound/tailbound, desc: see the direction of imports in .golangci.yml}
        # The agent never plans.
        node:
          files: ["**/internal/node/**", "**/controllers/node*/**", "!$test"]
          list-mode: lax
          allow:
          - github.com/tailbound/tailbound/api
          - github.com/tailbound/tailbound/internal/node
          - github.com/tailbound/tailbound/internal/datapath
          - github.com/tailbound/tailbound/internal/daemon/metrics
          - github.com/tailbound/tailbound/internal/kube
          - github.com/tailbound/tailbound/internal/model
          deny:
          - {pkg: github.com/tailbound/tailbound, desc: see the direction of imports in .golangci.yml}
        # Explaining and simulating work on a plan, wherever that came from.
        analysis:
          files: ["**/internal/analysis/**", "!$test"]
          list-mode: lax
          allow:
          - github.com/tailbound/tailbound/api
          - github.com/tailbound/tailbound/internal/analysis
          - github.com/tailbound/tailbound/internal/operator/linkplan
          - github.com/tailbound/tailbound/internal/kube
          - github.com/tailbound/tailbound/internal/model
          deny:
          - {pkg: github.com/tailbound/tailbound, desc: see the direction of imports in .golangci.yml}
        # Whatever this binary links is memory on every node.
        agent-binary:
          files: ["**/cmd/tailbound-agent/**", "**/internal/cli/agent/**", "**/internal/cli/command/**", "!$test"]
          list-mode: lax
          allow:
          - github.com/tailbound/tailbound/controllers/nodelink
          - github.com/tailbound/tailbound/controllers/nodereport
          - github.com/tailbound/tailbound/internal/cli/agent
          - github.com/tailbound/tailbound/internal/cli/command
          - github.com/tailbound/tailbound/internal/daemon
          - github.com/tailbound/tailbound/internal/datapath/hook # for the type of a flag; the controllers link it anyway
          - github.com/tailbound/tailbound/internal/node/survey # likewise
          deny:
          - {pkg: github.com/tailbound/tailbound, desc: see the direction of imports in .golangci.yml}
        # The commands may use all of the product, but not its tests or tools.
        cli:
          files: ["**/internal/cli/**", "!$test"]
          list-mode: lax
          allow:
          - github.com/tailbound/tailbound/api
          - github.com/tailbound/tailbound/controllers
          - github.com/tailbound/tailbound/internal
          deny:
          - {pkg: github.com/tailbound/tailbound, desc: see the direction of imports in .golangci.yml}
    lll: {line-length: 140, tab-width: 4}
    exhaustive:
      default-signifies-exhaustive: true
    thelper:
      test: {begin: false}
      benchmark: {begin: false}
      tb: {begin: false}
  exclusions:
    presets: [std-error-handling]
    rules:
    # A row of a test's table, and a marker, must each stay on one line.
    - {linters: [lll], path: _test\.go$}
    - {linters: [lll], source: '// \+kubebuilder'}
formatters:
  enable: [gofmt, goimports]
  settings:
    goimports:
      local-prefixes: [github.com/tailbound/tailbound]
issues:
  max-issues-per-linter: 0
  max-same-issues: 0
