from moorage.solvers.hosts.index.plain import Index as Index
