"""How work runs, whatever the work is: compilation, threads, progress and vector instructions."""
