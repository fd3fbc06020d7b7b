"""The `phasewait` command: one module a subcommand, which imports its work only when run."""
