# Alerts for tailbound, as a plain Prometheus rule file. See docs/operations/monitoring.md.
# The manager's series are aggregated, so that a change of leader restarts no alert.
groups:
- name: tailbound
  rules:
  - alert: TailboundObjectiveMissed
    expr: |
      max by (link, class) (tailbound_class_observed_miss_ratio)
        > max by (link, class) (tailbound_class_allowed_miss_ratio)
      and on (link) tailbound_link_info{mode="Enforce"}
    for: 5m
    labels: {severity: critical}
    annotations:
      summary: "{{ $labels.class }} misses its objective on {{ $labels.link }}. Run: tailbound status {{ $labels.link }}"

  - alert: TailboundObjectiveWouldBeMissed
    expr: |
      max by (link, class) (tailbound_class_observed_miss_ratio)
        > max by (link, class) (tailbound_class_allowed_miss_ratio)
      and on (link) tailbound_link_info{mode="Observe"}
    for: 15m
    labels: {severity: info}
    annotations:
      summary: "{{ $labels.class }} would miss its objective if {{ $labels.link }} were enforced."

  - alert: TailboundClassNotServed
    expr: |
      max by (link, class, reason) (tailbound_class_info{reason=~"Infeasible|Overloaded|CrowdedOut|ExceedsDeclared"})
      and on (link) tailbound_link_info{mode="Enforce"}
    for: 15m
    labels: {severity: warning}
    annotations:
      summary: "{{ $labels.class }} does not get what it needs on {{ $labels.link }}: {{ $labels.reason }}."

  - alert: TailboundModelInDoubt
    expr: |
      max by (link, class, doubt) (tailbound_class_info{doubt!=""})
      and on (link) tailbound_link_info{mode!="Plan"}
    for: 1h
    labels: {severity: info}
    annotations:
      summary: "The figures of {{ $labels.class }} on {{ $labels.link }} are in doubt: {{ $labels.doubt }}."

  - alert: TailboundCapacityLow
    expr: |
      max by (link) (tailbound_link_required_capacity_bytes_per_second)
        / max by (link) (tailbound_link_capacity_bytes_per_second) > 0.9
      and on (link) tailbound_link_info{mode!="Plan"}
      unless on (link) tailbound_link_condition{condition="Advertised"}
    for: 1h
    labels: {severity: info}
    annotations:
      summary: "{{ $labels.link }} needs {{ $value | humanizePercentage }} of its capacity to meet its objectives."

  - alert: TailboundLinkStalled
    expr: max by (link, reason) (tailbound_link_condition{condition="Stalled", status="True"})
    for: 15m
    labels: {severity: warning}
    annotations:
      summary: "SharedLink {{ $labels.link }} needs a person: {{ $labels.reason }}."

  - alert: TailboundPathStalled
    expr: max by (path, reason) (tailbound_path_condition{condition="Stalled", status="True"})
    for: 15m
    labels: {severity: warning}
    annotations:
      summary: "TrafficPath {{ $labels.path }} needs a person: {{ $labels.reason }}."

  - alert: TailboundLinkNotProgrammed
    expr: |
      max by (link) (tailbound_link_condition{condition="Programmed", status!="True"})
      and on (link) tailbound_link_info{mode="Enforce"}
    for: 15m
    labels: {severity: warning}
    annotations:
      summary: "Some nodes do not run the plan of {{ $labels.link }}. Run: tailbound status {{ $labels.link }}"

  - alert: TailboundLinkNotMeasured
    expr: |
      max by (link) (tailbound_link_condition{condition="Measuring", status!="True"})
      and on (link) tailbound_link_info{mode!="Plan"}
    for: 15m
    labels: {severity: warning}
    annotations:
      summary: "Some nodes do not measure {{ $labels.link }}, so a miss there would go unseen."

  # The agents' own count, which needs no manager. Stray packets stay under 1 kB/s, or 1%.
  # With "unless" it also fires where so much is bypassed that no class has a series.
  - alert: TailboundClassifierBypassed
    expr: |
      sum by (link) (rate(tailbound_link_bypassed_bytes_total[10m])) > 1000
      unless
      sum by (link) (rate(tailbound_link_bypassed_bytes_total[10m]))
        <= 0.01 * sum by (link) (rate(tailbound_class_arrived_bytes_total[10m]))
    for: 15m
    labels: {severity: warning}
    annotations:
      summary: "Traffic reaches {{ $labels.link }} from pods that cannot be told apart. Run tailbound check."

  - alert: TailboundRepeatedDrift
    expr: sum by (instance) (increase(tailbound_drift_repairs_total[30m])) > 3
    labels: {severity: warning}
    annotations:
      summary: "Something on {{ $labels.instance }} keeps changing the agent's queues or rules."

  - alert: TailboundManagerAbsent
    expr: absent(tailbound_links)
    for: 10m
    labels: {severity: warning}
    annotations:
      summary: No leading manager is scraped, so plans do not follow traffic and most alerts are blind.
