# What a sweep gets besides its HDF5 file.


rule export_sweep:
    """One line a network."""
    input:
        results="results/sweeps/{name}.h5",
    output:
        csv="results/sweeps/{name}.csv",
    log:
        "results/logs/export_sweep/{name}.log",
    conda:
        ENVIRONMENT
    resources:
        mem_mb=doubling(1000),
        runtime=doubling(streaming_minutes(lambda wildcards: plan.sweeps[wildcards.name])),
    params:
        title=lambda wildcards: plan.sweeps[wildcards.name].title,
        code=code("export_sweep"),
    script:
        "../../scripts/export_sweep.py"


rule plot_sweep:
    """Lines, a heat map or a scatter, as the parameters suggest."""
    input:
        results="results/sweeps/{name}.h5",
    output:
        pdf="results/sweeps/{name}.pdf",
        png=report(
            "results/sweeps/{name}.png",
            caption="../report/sweep.rst",
            category="Sweeps",
            labels=lambda wildcards: {"sweep": label(plan.sweeps[wildcards.name].title)},
        ),
    log:
        "results/logs/plot_sweep/{name}.log",
    localrule: True
    conda:
        ENVIRONMENT
    resources:
        mem_mb=doubling(1000),
        runtime=doubling(10),
    params:
        title=lambda wildcards: escaped(plan.sweeps[wildcards.name].title),
        plot=lambda wildcards: plan.sweeps[wildcards.name].settings.plot.model_dump(),
        points=settings.figures.points,
        dpi=settings.figures.dpi,
        code=code("plot_sweep"),
    script:
        "../../scripts/plot_sweep.py"
