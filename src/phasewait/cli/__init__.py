"""The `phasewait` command. Each subcommand has a module, and imports the library only when run."""
