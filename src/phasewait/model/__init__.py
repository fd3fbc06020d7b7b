"""The network file, and the graphs and rates that it describes."""
