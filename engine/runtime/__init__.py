"""How work runs and fails: jobs, threads, the cluster, memory, limits, libraries and errors."""
