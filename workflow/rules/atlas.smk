# The atlas: random networks on every small graph with one observed edge.
# `merge_shards` joins its shards into results/atlas/atlas.h5, like those of any run.


rule atlas:
    """The atlas alone: its table, its figure and its summary."""
    input:
        expand("results/atlas/atlas.{suffix}", suffix=[*FORMATS, "csv"]),
        "results/atlas/graphs",
        "results/atlas/summary.md",
        "results/atlas/counterexamples",
    localrule: True


rule solve_graphs:
    """Solve the networks of some graphs."""
    input:
        if_changed("solve_graphs"),
        atlas_kernels,
    output:
        shard="results/shards/atlas/atlas/{rows}.h5",
    log:
        "results/logs/solve_graphs/{rows}.log",
    priority: 2
    conda:
        ENVIRONMENT
    resources:
        mem_mb=memory,
        runtime=graphs_time,
    params:
        template=plan.atlas.description,
        graphs=lambda wildcards: plan.atlas.graphs_of(wildcards.rows),
        inputs=plan.atlas.inputs,
        custom=plan.atlas.custom,
    script:
        our_script("solve_graphs.py")


rule merge_atlas:
    """Summarise each graph in a row, and try the claims. Fails if a proven one is broken."""
    input:
        if_changed("merge_atlas"),
        results="results/atlas/atlas.h5",
    output:
        csv="results/atlas/atlas.csv",
        graphs=directory("results/atlas/graphs"),
        surveys="results/audit/atlas/graphs.json",
        audit="results/audit/atlas/atlas.json",
    log:
        "results/logs/merge_atlas.log",
    priority: 1
    conda:
        ENVIRONMENT
    resources:
        mem_mb=memory,
        runtime=survey_time,
    params:
        template=plan.atlas.description,
        graphs=plan.atlas.graphs,
        claims=plan.audits["atlas/atlas"].claims,
    script:
        our_script("merge_atlas.py")


rule summarise_atlas:
    """Where each claim fails, with the worst cases confirmed and saved as network files."""
    input:
        if_changed("summarise_atlas"),
        surveys="results/audit/atlas/graphs.json",
    output:
        summary="results/atlas/summary.md",
        counterexamples=directory("results/atlas/counterexamples"),
    log:
        "results/logs/summarise_atlas.log",
    priority: 1
    conda:
        ENVIRONMENT
    resources:
        mem_mb=memory,
        runtime=half_an_hour,
    params:
        template=plan.atlas.description,
        seed=plan.atlas.inputs["seed"],
        custom=plan.atlas.custom,
        claims=plan.audits["atlas/atlas"].claims,
        most=settings.atlas.counterexamples,
    script:
        our_script("summarise_atlas.py")


rule plot_atlas:
    """Each graph, beside the share of σ that each estimator finds on it."""
    input:
        if_changed("plot_atlas"),
        surveys="results/audit/atlas/graphs.json",
    output:
        figure=figure_files("results/atlas/atlas", "atlas.rst"),
    log:
        "results/logs/plot_atlas.log",
    localrule: True
    conda:
        ENVIRONMENT
    params:
        template=plan.atlas.description,
        style=plan.style,
    script:
        our_script("plot_atlas.py")
