"""Work that compares many solves: cross-checks, simulation and relaxations."""
