rule median_share:
    input:
        "results/ensembles/{name}.h5",
    output:
        "results/medians/{name}.txt",
    params:
        code=code("median.py"),
        seed=config["seed"],
    script:
        "median.py"
