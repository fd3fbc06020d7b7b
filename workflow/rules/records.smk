# What an observer can infer from the records that the config lists.


rule infer_record:
    """Bounds on σ, and the kinetics, without a model."""
    input:
        if_changed("infer_record"),
        record_files,
    output:
        figure=figure_files("results/records/{name}", "record.rst"),
        json="results/records/{name}.json",
        text="results/records/{name}.txt",
    log:
        "results/logs/infer_record/{name}.log",
    conda:
        ENVIRONMENT
    resources:
        mem_mb=record_memory,
        runtime=half_an_hour,
    params:
        record=plan.record,
        style=plan.style,
    script:
        our_script("infer_record.py")


rule fit_record:
    """The rates and σ of a model."""
    input:
        if_changed("fit_record"),
        fit_files,
    output:
        figure=figure_files("results/fits/{name}", "fit.rst"),
        json="results/fits/{name}.json",
        text="results/fits/{name}.txt",
        network="results/fits/{name}.yaml",
    log:
        "results/logs/fit_record/{name}.log",
    priority: 1
    conda:
        ENVIRONMENT
    resources:
        mem_mb=record_memory,
        runtime=an_hour,
    params:
        fit=plan.fit,
        style=plan.style,
    script:
        our_script("fit_record.py")


# A rule's outputs cannot depend on its wildcards, so the fits with one more get a copy of the rule.
if IDEALISED := [name for name, fit in plan.fits.items() if fit.settings["idealised"]]:

    use rule fit_record as fit_and_idealise with:
        input:
            if_changed("fit_and_idealise"),
            fit_files,
        output:
            **dict(rules.fit_record.output.items()),
            idealised="results/fits/{name}_idealised.csv",
        wildcard_constraints:
            name="|".join(IDEALISED),

    ruleorder: fit_and_idealise > fit_record
