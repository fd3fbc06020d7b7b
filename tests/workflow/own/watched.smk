# Rules with `if_changed`. Those named changed_* depend on the seed, and no others do.

import numpy as np

SEED = config["seed"]


rule all_watched:
    input:
        expand("changed_{name}", name=["flags", "array", "folder", "copy"]),
        "kept",


rule changed_flags:
    input:
        if_changed("changed_flags"),
    output:
        touch("changed_flags"),
    params:
        a=True,
        b=SEED == 1,
        c=True,
        d=False,


rule changed_array:
    input:
        if_changed("changed_array"),
    output:
        touch("changed_array"),
    params:
        np.array([1 + SEED * 1e-12]),


rule changed_folder:
    input:
        if_changed("changed_folder"),
    output:
        directory("changed_folder"),
    params:
        seed=lambda wildcards, seed=SEED: seed,
    shell:
        "mkdir {output}; touch {output}/{params.seed}"


rule changed_temp:
    input:
        if_changed("changed_temp"),
    output:
        temp("changed_temp"),
    params:
        seed=SEED,
    shell:
        "echo {params.seed} > {output}"


rule changed_copy:
    input:
        if_changed("changed_copy"),
        unpack(lambda wildcards: {"source": "changed_temp"}),
    output:
        "changed_copy",
    shell:
        "cp {input.source} {output}"


# Snakemake considers both rules for the file, and runs the first.
use rule changed_array as outranked with:
    input:
        if_changed("outranked"),
    params:
        other=1,


ruleorder: changed_array > outranked


rule plain_temp:
    output:
        temp(touch("plain_temp")),


rule kept:
    input:
        if_changed("kept"),
        source="plain_temp",
    output:
        "kept",
    params:
        thing=object(),
        name=lambda wildcards, output: output[0],
    shell:
        "cp {input.source} {params.name}"
