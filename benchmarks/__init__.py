"""Speed, memory and statistical benchmarks: ``python -m benchmarks [NAME …]``."""
