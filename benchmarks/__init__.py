"""Speed, memory and quality figures. `python -m benchmarks` reruns them."""
