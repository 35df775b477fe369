# Run with: promtool test rules rules_test.yaml
rule_files: [rules.yaml]
evaluation_interval: 1m
tests:
- name: a miss pages only where the link is enforced, and outlasts a change of leader
  interval: 1m
  input_series:
  - {series: 'tailbound_link_info{link="workers", mode="Enforce"}', values: 1x20}
  - {series: 'tailbound_link_info{link="trial", mode="Observe"}', values: 1x20}
  - {series: 'tailbound_class_allowed_miss_ratio{link="workers", class="api"}', values: 0.001x20}
  - {series: 'tailbound_class_observed_miss_ratio{link="workers", class="api", instance="old"}', values: 0.02x2 stale}
  - {series: 'tailbound_class_observed_miss_ratio{link="workers", class="api", instance="new"}', values: _x3 0.02x10 0x6}
  - {series: 'tailbound_class_allowed_miss_ratio{link="workers", class="etcd"}', values: 0.001x20}
  - {series: 'tailbound_class_observed_miss_ratio{link="workers", class="etcd"}', values: 0.001x20}
  - {series: 'tailbound_class_allowed_miss_ratio{link="trial", class="api"}', values: 0.001x20}
  - {series: 'tailbound_class_observed_miss_ratio{link="trial", class="api"}', values: 0.02x20}
  alert_rule_test:
  - {eval_time: 4m, alertname: TailboundObjectiveMissed}
  - eval_time: 5m
    alertname: TailboundObjectiveMissed
    exp_alerts:
    - exp_labels: {severity: critical, link: workers, class: api}
      exp_annotations: {summary: "api misses its objective on workers. Run: tailbound status workers"}
  - {eval_time: 16m, alertname: TailboundObjectiveMissed}
  - eval_time: 16m
    alertname: TailboundObjectiveWouldBeMissed
    exp_alerts:
    - exp_labels: {severity: info, link: trial, class: api}
      exp_annotations: {summary: api would miss its objective if trial were enforced.}

- name: what a plan says of classes and capacity, except on a link that is only planned
  interval: 1m
  input_series:
  - {series: 'tailbound_link_info{link="workers", mode="Enforce"}', values: 1x60}
  - {series: 'tailbound_link_info{link="roomy", mode="Enforce"}', values: 1x60}
  - {series: 'tailbound_link_info{link="draft", mode="Plan"}', values: 1x60}
  - {series: 'tailbound_class_info{link="workers", class="api"}', values: 1x60}
  - {series: 'tailbound_class_info{link="workers", class="video", reason="CrowdedOut"}', values: 1x60}
  - {series: 'tailbound_class_info{link="workers", class="idle", reason="AwaitingMeasurement", doubt="NoTrafficSeen"}', values: 1x60}
  - {series: 'tailbound_class_info{link="draft", class="api", reason="Infeasible", doubt="NotGaussian"}', values: 1x60}
  - {series: 'tailbound_link_capacity_bytes_per_second{link="workers"}', values: 1000x60}
  - {series: 'tailbound_link_required_capacity_bytes_per_second{link="workers"}', values: 950x60}
  - {series: 'tailbound_link_capacity_bytes_per_second{link="roomy"}', values: 1000x60}
  - {series: 'tailbound_link_required_capacity_bytes_per_second{link="roomy"}', values: 850x60}
  - {series: 'tailbound_link_info{link="scheduled", mode="Enforce"}', values: 1x60}
  - {series: 'tailbound_link_condition{link="scheduled", condition="Advertised", status="True"}', values: 1x60}
  - {series: 'tailbound_link_capacity_bytes_per_second{link="scheduled"}', values: 1000x60}
  - {series: 'tailbound_link_required_capacity_bytes_per_second{link="scheduled"}', values: 995x60}
  - {series: 'tailbound_link_capacity_bytes_per_second{link="draft"}', values: 1000x60}
  - {series: 'tailbound_link_required_capacity_bytes_per_second{link="draft"}', values: 2000x60}
  alert_rule_test:
  - eval_time: 15m
    alertname: TailboundClassNotServed
    exp_alerts:
    - exp_labels: {severity: warning, link: workers, class: video, reason: CrowdedOut}
      exp_annotations: {summary: "video does not get what it needs on workers: CrowdedOut."}
  - {eval_time: 59m, alertname: TailboundModelInDoubt}
  - eval_time: 1h
    alertname: TailboundModelInDoubt
    exp_alerts:
    - exp_labels: {severity: info, link: workers, class: idle, doubt: NoTrafficSeen}
      exp_annotations: {summary: "The figures of idle on workers are in doubt: NoTrafficSeen."}
  - eval_time: 1h
    alertname: TailboundCapacityLow
    exp_alerts:
    - exp_labels: {severity: info, link: workers}
      exp_annotations: {summary: workers needs 95% of its capacity to meet its objectives.}

- name: conditions, where the mode calls for them
  interval: 1m
  input_series:
  - {series: 'tailbound_link_info{link="workers", mode="Enforce"}', values: 1x15}
  - {series: 'tailbound_link_info{link="trial", mode="Observe"}', values: 1x15}
  - {series: 'tailbound_link_info{link="draft", mode="Plan"}', values: 1x15}
  - {series: 'tailbound_link_condition{link="workers", condition="Programmed", status="False", reason="AwaitingNodes"}', values: 1x4 stale}
  - {series: 'tailbound_link_condition{link="workers", condition="Programmed", status="False", reason="ProgrammingFailed"}', values: _x5 1x10}
  - {series: 'tailbound_link_condition{link="workers", condition="Measuring", status="True", reason="Measuring"}', values: 1x15}
  - {series: 'tailbound_link_condition{link="trial", condition="Measuring", status="False", reason="Stale"}', values: 1x15}
  - {series: 'tailbound_link_condition{link="draft", condition="Programmed", status="False", reason="PlanMode"}', values: 1x15}
  - {series: 'tailbound_link_condition{link="draft", condition="Measuring", status="False", reason="PlanMode"}', values: 1x15}
  - {series: 'tailbound_link_condition{link="draft", condition="Stalled", status="True", reason="ClassNotFound"}', values: 1x15}
  - {series: 'tailbound_path_condition{path="fine", condition="Ready", status="True", reason="Planned"}', values: 1x15}
  - {series: 'tailbound_path_condition{path="far", condition="Stalled", status="True", reason="Infeasible"}', values: 1x15}
  alert_rule_test:
  - eval_time: 15m
    alertname: TailboundLinkNotProgrammed
    exp_alerts:
    - exp_labels: {severity: warning, link: workers}
      exp_annotations: {summary: "Some nodes do not run the plan of workers. Run: tailbound status workers"}
  - eval_time: 15m
    alertname: TailboundLinkNotMeasured
    exp_alerts:
    - exp_labels: {severity: warning, link: trial}
      exp_annotations: {summary: "Some nodes do not measure trial, so a miss there would go unseen."}
  - eval_time: 15m
    alertname: TailboundLinkStalled
    exp_alerts:
    - exp_labels: {severity: warning, link: draft, reason: ClassNotFound}
      exp_annotations: {summary: "SharedLink draft needs a person: ClassNotFound."}
  - eval_time: 15m
    alertname: TailboundPathStalled
    exp_alerts:
    - exp_labels: {severity: warning, path: far, reason: Infeasible}
      exp_annotations: {summary: "TrafficPath far needs a person: Infeasible."}

- name: the agents' counters, above the noise
  interval: 1m
  input_series:
  - {series: 'tailbound_class_arrived_bytes_total{link="workers", class="api"}', values: 0+100000000x30}
  - {series: 'tailbound_link_bypassed_bytes_total{link="workers"}', values: 0+100000x30}
  - {series: 'tailbound_class_arrived_bytes_total{link="fast", class="api"}', values: 0+100000000x30}
  - {series: 'tailbound_link_bypassed_bytes_total{link="fast"}', values: 0+50000000x30}
  - {series: 'tailbound_link_bypassed_bytes_total{link="wholly"}', values: 0+5000000x30}
  - {series: 'tailbound_link_bypassed_bytes_total{link="idle"}', values: 0+100x30}
  - {series: 'tailbound_drift_repairs_total{instance="a"}', values: 0+1x30}
  - {series: 'tailbound_drift_repairs_total{instance="b"}', values: 0x10 1x19}
  alert_rule_test:
  - eval_time: 30m
    alertname: TailboundClassifierBypassed
    exp_alerts:
    - exp_labels: {severity: warning, link: fast}
      exp_annotations: {summary: "Traffic reaches fast from pods that cannot be told apart. Run tailbound check."}
    - exp_labels: {severity: warning, link: wholly}
      exp_annotations: {summary: "Traffic reaches wholly from pods that cannot be told apart. Run tailbound check."}
  - eval_time: 30m
    alertname: TailboundRepeatedDrift
    exp_alerts:
    - exp_labels: {severity: warning, instance: a}
      exp_annotations: {summary: "Something on a keeps changing the agent's queues or rules."}

- name: a manager with no links is still there
  interval: 1m
  input_series:
  - {series: tailbound_links, values: 0x15 stale}
  alert_rule_test:
  - {eval_time: 15m, alertname: TailboundManagerAbsent}
  - eval_time: 26m
    alertname: TailboundManagerAbsent
    exp_alerts:
    - exp_labels: {severity: warning}
      exp_annotations: {summary: "No leading manager is scraped, so plans do not follow traffic and most alerts are blind."}
