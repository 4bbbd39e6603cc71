"""Where the work runs: contexts, the machine's limits and progress reports."""
