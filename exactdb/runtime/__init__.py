"""Living in a process: threads, forks, Ctrl-C and deadlines. Private."""
