usage:
  mandatory-flags:
    desc: Install the phasewait package beside Snakemake first, as the Snakefile imports it.
    flags: ""
  software-stack-deployment:
    conda: true
    apptainer: false
    apptainer+conda: false
  report: true
