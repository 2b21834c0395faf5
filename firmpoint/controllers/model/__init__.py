"""The plant as numbers that kernels take: its physics, its limits by step, and what a plan earns."""
