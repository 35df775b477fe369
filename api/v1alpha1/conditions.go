package v1alpha1

// Condition types.
const (
	// ConditionReady is true when this generation is planned, every declared
	// class is admitted, and every selected, ready node has programmed it.
	ConditionReady = "Ready"
	// ConditionReconciling is present while the object is not Ready, but is expected to become so
	// by itself.
	ConditionReconciling = "Reconciling"
	// ConditionStalled is present while the object cannot become Ready until a person acts.
	ConditionStalled = "Stalled"
	// ConditionProgrammed is true when the kernel was read back and matches.
	ConditionProgrammed = "Programmed"
	// ConditionMeasuring is true when the meter runs, and its reports are fresh.
	ConditionMeasuring = "Measuring"
	// ConditionObjectivesMet is true when the plan meets every objective, and so
	// does what was observed.
	ConditionObjectivesMet = "ObjectivesMet"
	// ConditionModelValid is true when there is no known reason to distrust the traffic models.
	ConditionModelValid = "ModelValid"
)

// Reasons for a condition that is as it should be, or does not apply.
const (
	ReasonPlanned         = "Planned"
	ReasonProgrammed      = "Programmed"
	ReasonMeasuring       = "Measuring"
	ReasonAdmitted        = "Admitted"
	ReasonMet             = "Met"
	ReasonNoDoubt         = "NoDoubt"
	ReasonPlanMode        = "PlanMode"
	ReasonNoNodesSelected = "NoNodesSelected"
	ReasonNotOnALink      = "NotOnALink"
)

// Reasons for Reconciling.
const (
	ReasonAwaitingNodes     = "AwaitingNodes"
	ReasonAwaitingPlan      = "AwaitingPlan"
	ReasonInterfaceNotFound = "InterfaceNotFound"
	ReasonAgentTooOld       = "AgentTooOld"
	ReasonProgrammingFailed = "ProgrammingFailed"
)

// ConditionAdvertised is true if every ready node advertises the count that it is planned for, and
// holds no more pods than that. Only a link with advertiseAs has it.
const ConditionAdvertised = "Advertised"

// Reasons for Advertised, besides ReasonAwaitingNodes.
const (
	ReasonAdvertised = "Advertised"
	ReasonNotEnabled = "NotEnabled"
	ReasonOverfull   = "Overfull"
)

// Reasons for Stalled.
const (
	ReasonInfeasible        = "Infeasible"
	ReasonClassNotFound     = "ClassNotFound"
	ReasonLinkNotFound      = "LinkNotFound"
	ReasonClassNotOnLink    = "ClassNotOnLink"
	ReasonInvalidSpec       = "InvalidSpec"
	ReasonInterfaceConflict = "InterfaceConflict"
	ReasonCapacitySuspect   = "CapacitySuspect"
	ReasonUnsupported       = "Unsupported"
	ReasonRolledBack        = "RolledBack"
	ReasonNodeSilent        = "NodeSilent"
)

// Further reasons why ObjectivesMet is not true.
const (
	ReasonOverloaded    = "Overloaded"
	ReasonNotProgrammed = "NotProgrammed"
	ReasonCrowdedOut    = "CrowdedOut"
	ReasonMissed        = "Missed"
	ReasonNotMeasured   = "NotMeasured"
	ReasonStale         = "Stale"
)

// Reasons why ModelValid is false.
const (
	ReasonAwaitingMeasurement = "AwaitingMeasurement"
	ReasonBeyondHorizon       = "BeyondHorizon"
	ReasonBelowResolution     = "BelowResolution"
	ReasonTooFewSamples       = "TooFewSamples"
	ReasonNotGaussian         = "NotGaussian"
	ReasonThinMargin          = "ThinMargin"
	ReasonExceedsDeclared     = "ExceedsDeclared"
	ReasonNoTrafficSeen       = "NoTrafficSeen"
	ReasonBypassed            = "Bypassed"
	ReasonFlooded             = "Flooded"
	ReasonHeldDown            = "HeldDown"
	ReasonBufferTooSmall      = "BufferTooSmall"
)
