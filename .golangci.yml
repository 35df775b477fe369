version: "2"
run:
  timeout: 20m
linters:
  default: standard
  enable:
  - bodyclose
  - copyloopvar
  - errorlint
  - exhaustive
  - gocritic
  - intrange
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
    exhaustive:
      default-signifies-exhaustive: true
    thelper:
      test: {begin: false}
      benchmark: {begin: false}
      tb: {begin: false}
  exclusions:
    presets: [std-error-handling]
formatters:
  enable: [gofmt, goimports]
  settings:
    goimports:
      local-prefixes: [github.com/tailbound/tailbound]
issues:
  max-issues-per-linter: 0
  max-same-issues: 0
