# Trying the config's claims on every network, and summarising what became of them.

RESULTS = expand("results/{run}.h5", run=plan.summary.audits)
AUDITS = expand("results/audit/{run}.json", run=plan.summary.audits)
EXAMPLES = ["results/inference/kinetics.json", "results/inference/boundaries.json"]


rule audit_run:
    """Fails if a proven claim is broken, or if the independent solver disagrees."""
    input:
        if_changed("audit_run"),
        subsample_kernels,
        results="results/{kind}/{name}.h5",
    output:
        audit="results/audit/{kind}/{name}.json",
    log:
        "results/logs/audit_run/{kind}/{name}.log",
    priority: 1
    conda:
        ENVIRONMENT
    resources:
        mem_mb=memory,
        runtime=audit_time,
    params:
        audit=plan.audit,
    script:
        our_script("audit_run.py")


rule confirm_counterexamples:
    """The worst violators of each claim, solved again and saved as network files."""
    input:
        if_changed("confirm_counterexamples"),
        results=RESULTS,
        audits=AUDITS,
    output:
        folder=directory("results/counterexamples"),
    log:
        "results/logs/confirm_counterexamples.log",
    priority: 1
    conda:
        ENVIRONMENT
    resources:
        mem_mb=memory,
        runtime=half_an_hour,
    params:
        audits=list(plan.summary.audits.values()),
        custom=[run.custom for run in plan.runs if run.path in plan.summary.audits],
        most=settings.audit.counterexamples,
    script:
        our_script("confirm_counterexamples.py")


rule summarise:
    """What became of each claim, and of the paper's."""
    input:
        if_changed("summarise"),
        results=RESULTS,
        audits=AUDITS,
        counterexamples="results/counterexamples",
        paper=EXAMPLES if settings.paper else [],
        atlas=["results/atlas/summary.md", "results/audit/atlas/atlas.json"] if plan.atlas else [],
    output:
        summary=report("results/summary.md", caption="../report/summary.rst", category="summary"),
        claims="results/claims.csv",
    log:
        "results/logs/summarise.log",
    localrule: True
    conda:
        ENVIRONMENT
    params:
        summary=plan.summary,
    script:
        our_script("summarise.py")
