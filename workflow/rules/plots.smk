# Figures and tables of the rows of runs.


rule plot:
    """An entry of the config's `plots`, and the numbers that it shows."""
    input:
        if_changed("plot"),
        results=plotted_runs,
    output:
        figure=figure_files("results/figures/{plot}", "plot.rst"),
        points="results/figures/{plot}.csv",
    log:
        "results/logs/plot/{plot}.log",
    priority: 1
    localrule: True
    conda:
        ENVIRONMENT
    params:
        plot=lambda wildcards: plan.plots[wildcards.plot],
        style=plan.style,
    script:
        our_script("plot.py")


rule plot_sweep:
    """The default plot of a sweep. It can be asked for of any other run too."""
    input:
        if_changed("plot_sweep"),
        results="results/{kind}/{name}.h5",
    output:
        figure=figure_files("results/{kind}/{name}", "sweep.rst"),
    log:
        "results/logs/plot_sweep/{kind}/{name}.log",
    localrule: True
    conda:
        ENVIRONMENT
    params:
        plot=plan.sweep_plot,
        style=plan.style,
    script:
        our_script("plot_sweep.py")


rule export_sweep:
    """A run as a CSV file, with one line for each network."""
    input:
        if_changed("export_sweep"),
        results="results/{kind}/{name}.h5",
    output:
        csv="results/{kind}/{name}.csv",
    log:
        "results/logs/export_sweep/{kind}/{name}.log",
    conda:
        ENVIRONMENT
    resources:
        mem_mb=memory,
        runtime=reading_time,
    params:
        title=lambda wildcards: plan.run(wildcards).title,
    script:
        our_script("export_sweep.py")
