# The paper's examples and figures, and ours beside them. Figure 3 is an entry of `plots`.

FIGURES = ["figure1", "figure2", "figure4", *plan.plots.keys() & {"figure3"}]


rule paper:
    """The four ensembles and the four figures of the paper."""
    input:
        expand("results/figures/{name}.{suffix}", name=FIGURES, suffix=FORMATS),
    localrule: True


rule plot_figure3:
    """Ratios of the estimators in the four ensembles."""
    input:
        expand("results/figures/figure3.{suffix}", suffix=FORMATS),
    localrule: True


rule plot_conjecture:
    """Where σ̂_Ψ exceeds σ."""
    input:
        expand("results/figures/conjecture.{suffix}", suffix=FORMATS),
    localrule: True


rule infer_exactly:
    """Section 3 of the paper, on the exact distributions of Figures 1 and 2."""
    input:
        if_changed("infer_exactly"),
    output:
        kinetics="results/inference/kinetics.json",
        boundaries="results/inference/boundaries.json",
    log:
        "results/logs/infer_exactly.log",
    priority: 1
    conda:
        ENVIRONMENT
    resources:
        mem_mb=memory,
        runtime=half_an_hour,
    params:
        networks={key: network for key, network in plan.networks.items() if "figure" in key},
        edges=settings.networks.figure2_edges,
    script:
        our_script("infer_exactly.py")


rule simulate_example:
    """Estimates from simulated records of growing length."""
    input:
        if_changed("simulate_example"),
    output:
        estimates="results/inference/record_lengths.json",
    log:
        "results/logs/simulate_example.log",
    priority: 2
    conda:
        ENVIRONMENT
    resources:
        mem_mb=memory,
        runtime=half_an_hour,
    params:
        network=plan.networks["simulation"],
        lengths=settings.simulation.lengths,
        seed=settings.seed,
    script:
        our_script("simulate_example.py")


rule plot_figure1:
    """The two example graphs."""
    input:
        if_changed("plot_figure1"),
    output:
        figure=figure_files("results/figures/figure1", "figure1.rst"),
    log:
        "results/logs/plot_figure1.log",
    localrule: True
    conda:
        ENVIRONMENT
    params:
        a=plan.networks["figure1a"],
        b=plan.networks["figure1b"],
        style=plan.style,
    script:
        our_script("plot_figure1.py")


rule plot_figure2:
    """The boundary probability as more edges are observed."""
    input:
        if_changed("plot_figure2"),
        boundaries="results/inference/boundaries.json",
    output:
        figure=figure_files("results/figures/figure2", "figure2.rst"),
    log:
        "results/logs/plot_figure2.log",
    localrule: True
    conda:
        ENVIRONMENT
    params:
        network=plan.networks["figure2b"],
        edges=settings.networks.figure2_edges,
        style=plan.style,
    script:
        our_script("plot_figure2.py")


rule plot_figure4:
    """The inference scheme."""
    input:
        if_changed("plot_figure4"),
    output:
        figure=figure_files("results/figures/figure4", "figure4.rst"),
    log:
        "results/logs/plot_figure4.log",
    localrule: True
    conda:
        ENVIRONMENT
    params:
        style=plan.style,
    script:
        our_script("plot_figure4.py")


rule plot_waiting_times:
    """p(t), ψ and Ψ from the stored file."""
    input:
        if_changed("plot_waiting_times"),
        results=stored_ensemble,
    output:
        figure=figure_files("results/figures/waiting_times", "waiting_times.rst"),
    log:
        "results/logs/plot_waiting_times.log",
    localrule: True
    conda:
        ENVIRONMENT
    params:
        style=plan.style,
    script:
        our_script("plot_waiting_times.py")


rule plot_kinetics:
    """Power laws and hidden rates on the graph of Figure 1b."""
    input:
        if_changed("plot_kinetics"),
        kinetics="results/inference/kinetics.json",
    output:
        figure=figure_files("results/figures/kinetics", "kinetics.rst"),
    log:
        "results/logs/plot_kinetics.log",
    localrule: True
    conda:
        ENVIRONMENT
    params:
        network=plan.networks["figure1b"],
        style=plan.style,
    script:
        our_script("plot_kinetics.py")


rule plot_record_lengths:
    """Estimates against the length of a record."""
    input:
        if_changed("plot_record_lengths"),
        estimates="results/inference/record_lengths.json",
    output:
        figure=figure_files("results/figures/record_lengths", "record_lengths.rst"),
    log:
        "results/logs/plot_record_lengths.log",
    localrule: True
    conda:
        ENVIRONMENT
    params:
        style=plan.style,
    script:
        our_script("plot_record_lengths.py")


rule plot_estimators:
    """How much of σ each estimator finds, and the scheme of Figure 4 with the escape bound."""
    input:
        if_changed("plot_estimators"),
        audits=expand("results/audit/ensembles/{name}.json", name=plan.ensembles),
        grid="results/maps/frequency_map.h5",
    output:
        figure=figure_files("results/figures/estimators", "estimators.rst"),
        scheme=figure_files("results/figures/scheme", "scheme.rst"),
    log:
        "results/logs/plot_estimators.log",
    localrule: True
    conda:
        ENVIRONMENT
    params:
        style=plan.style,
    script:
        our_script("plot_estimators.py")
