# A larger workflow that imports the rules. The test says where they are.
configfile: "larger.yaml"


module phasewait:
    snakefile:
        config["snakefile"]
    config:
        config["phasewait"]
    prefix:
        "waiting_times"


use rule * from phasewait as phasewait_*
