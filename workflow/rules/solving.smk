# From a network file to an HDF5 file of results, in two ways.
#
# Every network goes through `solve_shard`. Its compiled kernels fuse the steps of the method and
# keep only the results, since ψ of one network fills megabytes and a run has up to 10^8 networks.
# The first `stored` networks also take the same steps as four stages, each from the file of the
# one before, and so keep p(t), ψ and Ψ. The merge fails if the two ways disagree.


rule compile_for:
    """Fill Numba's cache once, so that the shards need not each compile the same kernels."""
    input:
        if_changed("compile_for"),
        basic_kernels,
    output:
        stamp="results/kernels/{kernels}",
    log:
        "results/logs/compile_for/{kernels}.log",
    priority: 4
    conda:
        ENVIRONMENT
    resources:
        mem_mb=memory,
        runtime=half_an_hour,
    script:
        our_script("compile_kernels.py")


rule compile_kernels:
    """Compile the kernels for networks like the paper's."""
    input:
        "results/kernels/smooth-stiff",
    localrule: True


rule solve_shard:
    """Draw and solve thousands of networks, keeping only their parameters and results."""
    input:
        if_changed("solve_shard"),
        shard_kernels,
    output:
        shard="results/shards/{kind}/{name}/{rows}.h5",
    log:
        "results/logs/solve_shard/{kind}/{name}/{rows}.log",
    priority: 2
    conda:
        ENVIRONMENT
    resources:
        mem_mb=shard_memory,
        runtime=shard_time,
    params:
        inputs=lambda wildcards: plan.run(wildcards).inputs,
        custom=lambda wildcards: plan.run(wildcards).custom,
    script:
        our_script("solve_shard.py")


rule sample_networks:
    """Stage 1: the parameters of the networks whose distributions are stored."""
    input:
        if_changed("sample_networks"),
    output:
        networks="results/stages/{kind}/{name}/{rows}.networks.h5",
    log:
        "results/logs/sample_networks/{kind}/{name}/{rows}.log",
    priority: 3
    localrule: True
    conda:
        ENVIRONMENT
    params:
        inputs=lambda wildcards: plan.run(wildcards).stage_inputs,
    script:
        our_script("sample_networks.py")


rule solve_periodic_states:
    """Stage 2: p(t), the fluxes and n_I(t). On a cluster, one job takes this and the next two."""
    input:
        if_changed("solve_periodic_states"),
        networks="results/stages/{kind}/{name}/{rows}.networks.h5",
    output:
        states="results/stages/{kind}/{name}/{rows}.states.h5",
    log:
        "results/logs/solve_periodic_states/{kind}/{name}/{rows}.log",
    priority: 3
    group:
        "stages"
    conda:
        ENVIRONMENT
    resources:
        mem_mb=memory,
        runtime=stage_time,
    script:
        our_script("solve_periodic_states.py")


rule compute_waiting_times:
    """Stage 3: ψ and ψ̃ at the phases of the periodic state, and Ψ by eq. 5."""
    input:
        if_changed("compute_waiting_times"),
        states="results/stages/{kind}/{name}/{rows}.states.h5",
    output:
        waiting_times="results/stages/{kind}/{name}/{rows}.waiting_times.h5",
    log:
        "results/logs/compute_waiting_times/{kind}/{name}/{rows}.log",
    priority: 3
    group:
        "stages"
    conda:
        ENVIRONMENT
    resources:
        mem_mb=memory,
        runtime=stage_time,
    script:
        our_script("compute_waiting_times.py")


rule evaluate_estimators:
    """Stage 4: σ and its estimators, as plain sums over the stored arrays."""
    input:
        if_changed("evaluate_estimators"),
        waiting_times="results/stages/{kind}/{name}/{rows}.waiting_times.h5",
    output:
        estimators="results/stages/{kind}/{name}/{rows}.estimators.h5",
    log:
        "results/logs/evaluate_estimators/{kind}/{name}/{rows}.log",
    priority: 3
    group:
        "stages"
    conda:
        ENVIRONMENT
    resources:
        mem_mb=memory,
        runtime=stage_time,
    script:
        our_script("evaluate_estimators.py")


rule merge_shards:
    """One row a network, and the stored distributions."""
    input:
        if_changed("merge_shards"),
        shards=shards,
        waiting_times=stored_waiting_times,
        estimators=summed_estimators,
    output:
        results="results/{kind,ensembles|sweeps|maps|atlas}/{name}.h5",
    log:
        "results/logs/merge_shards/{kind}/{name}.log",
    priority: 3
    conda:
        ENVIRONMENT
    resources:
        mem_mb=memory,
        runtime=reading_time,
    params:
        inputs=lambda wildcards: plan.run(wildcards).inputs,
    script:
        our_script("merge_shards.py")


rule remove_leftovers:
    """Delete the results and shards that this config does not make."""
    log:
        "results/logs/remove_leftovers.log",
    localrule: True
    conda:
        ENVIRONMENT
    params:
        files=lambda wildcards: LEFTOVERS,
    script:
        our_script("remove_leftovers.py")
