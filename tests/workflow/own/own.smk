# Rules as users write them.


rule failing_pipe:
    output:
        "own/pipe.txt",
    shell:
        "false | cat > {output}; echo done >> {output}"


rule unclosed_file:
    output:
        "own/unclosed.txt",
    script:
        "unclosed.py"


rule measured:
    output:
        "own/measured.txt",
    benchmark:
        "own/measured.tsv"
    threads: 2
    params:
        seed=config["seed"],
        code=code("measured.py"),
    script:
        "measured.py"


rule killed:
    output:
        "own/killed.txt",
    log:
        "own/killed.log",
    shell:
        "echo half way > {log}; kill -KILL $$"
