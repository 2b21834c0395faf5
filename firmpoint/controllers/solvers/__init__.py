"""The optimisers behind the strategies. They take plain arrays."""
