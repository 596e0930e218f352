"""Every policy on the same log: the runs, how they stand against each other, and the report."""
